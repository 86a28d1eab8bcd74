"""Keeps the latest builds beside Python's own bytecode, since one takes seconds."""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import mpy_cross

from motefield.atomic import replacing

_FOLDER = Path(__file__).parent / "__pycache__"
_MOST_KEPT = 32

Result = TypeVar("Result")


def remembered(inputs: object, make: Callable[[], Result]) -> Result:
    """What `make` gave for these inputs, unless this package or the compiler has changed since."""
    tools = [path.read_bytes() for path in sorted(_FOLDER.parent.glob("*.py"))]
    key = repr((inputs, tools, Path(mpy_cross.__file__).stat().st_mtime_ns))
    path = _FOLDER / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.build"
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        result: Result = pickle.loads(path.read_bytes())
        with suppress(OSError):
            path.touch()
        return result
    result = make()
    with suppress(OSError):  # the package may be installed where nobody can write
        _FOLDER.mkdir(exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(pickle.dumps(result))
        for old in sorted(_FOLDER.glob("*.build"), key=os.path.getmtime)[:-_MOST_KEPT]:
            old.unlink()
    return result
