"""Writes constants into calibration.toml, keeping its other values and its comments."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from motefield.boards.flash.atomic import write_atomically
from motefield.site.formats.text import read_text
from motefield.site.loading.calibration import CALIBRATION_FILE, CALIBRATION_VERSION

_NEW_FILE = f"""# Each mote's own constants, from `motefield calibrate`. `motefield flash` delivers them.
version = {CALIBRATION_VERSION}
"""


def store_calibration(folder: Path, constants: Mapping[str, Mapping[str, float]]) -> None:
    path = folder / CALIBRATION_FILE
    text = read_text(path) if path.exists() else _NEW_FILE
    document = tomlkit.parse(text.rstrip() + "\n")  # else tomlkit adds to the end of an unfinished last line
    motes_key = _as_written(document, "motes")
    motes: Any = document.get(motes_key) or tomlkit.aot()
    for mote, values in constants.items():
        entry = next((one for one in motes if _fold(one[_as_written(one, "id")]) == _fold(mote)), None)
        if entry is None:
            motes.append({"id": mote})
            entry = motes[-1]
        for name, value in values.items():
            entry[_as_written(entry, name)] = value
    if not document.get(motes_key):
        document[motes_key] = motes
    write_atomically(path.resolve(), tomlkit.dumps(document).encode())


def _as_written(table: Mapping[str, Any], key: str) -> str:
    return next((written for written in table if _fold(written) == key), key)


def _fold(name: object) -> str:
    return str(name).strip().casefold()
