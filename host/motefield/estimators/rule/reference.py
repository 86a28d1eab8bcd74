"""Runs the NumPy file that the user wrote beside a rule. This is the one place where the host does so."""

import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import lru_cache

import numpy as np

from motefield.arrays import Floats
from motefield.site.model import OwnFile


class ReferenceFailedError(Exception):
    """Its text gives the file, the line and the cause."""


def reference_step(file: OwnFile, floats: int, *arguments: Floats | None) -> Floats | None:
    """`file` must come from a site that the user named, and never from a recording."""
    try:
        with redirect_stdout(sys.stderr):  # what it prints must not spoil a table or JSON
            step = _loaded(file)
            returned = step(*(None if one is None else one.copy() for one in arguments))
        values = None if returned is None else np.array(returned, dtype=np.float64)
    except (Exception, SystemExit) as error:
        lines = [at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == file.name]
        where = f"{file.name}, line {lines[-1]}" if lines else file.name
        raise ReferenceFailedError(f"{where}: {type(error).__name__}: {error}") from None
    if values is not None and (values.shape != (floats,) or not np.isfinite(values).all()):
        what = "a number that is not finite" if values.shape == (floats,) else f"the shape {values.shape}"
        raise ReferenceFailedError(
            f"{file.name}, line {step.__code__.co_firstlineno}: step() returned {what}, not {floats} numbers"
        )
    return values


@lru_cache(maxsize=4)
def _loaded(file: OwnFile) -> Callable[..., object]:
    names: dict[str, Callable[..., object]] = {}
    exec(compile(file.source, file.name, "exec", dont_inherit=True), names)
    return names["step"]
