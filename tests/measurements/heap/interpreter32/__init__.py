"""A MicroPython with a board's 31-bit integers, float32 and object sizes. It needs make and gcc-multilib."""

import os
import string
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from motefield.errors import MotefieldError
from toolchain.micropython_source import BUILD, micropython_source

_PORT, _FOLDER = Path(__file__).parent / "port", BUILD / "interpreter32"
# This interpreter would intern about 40 more names than the real binary, and so add a pool too soon.
# That many of the build's short names go into its ROM instead.
_EVENING_OUT = string.ascii_letters


def interpreter32(rom_names: Iterable[str] = ()) -> Path:
    """The program, built if it is out of date. `rom_names` cost no heap, like those of a board's library."""
    source, header = micropython_source(), _FOLDER / "rom_names.h"
    text = "".join(f"Q({name})\n" for name in sorted({*rom_names, *_EVENING_OUT}))
    _FOLDER.mkdir(parents=True, exist_ok=True)
    if not header.is_file() or header.read_text() != text:
        header.write_text(text)
    variables = f"SOURCE={source}", f"BUILD={_FOLDER}", f"PYTHON={sys.executable}"
    done = subprocess.run(
        ["make", f"-j{os.cpu_count() or 1}", *variables], cwd=_PORT, capture_output=True, text=True
    )
    if done.returncode:
        raise MotefieldError(
            f"The 32-bit MicroPython did not build. It needs gcc-multilib.\n{done.stderr[-2000:]}"
        )
    return _FOLDER / "micropython32"
