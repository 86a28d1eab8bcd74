"""calibration.toml: each mote's own constants, beside site.toml."""

from pathlib import Path
from typing import Any, Literal

from motefield.site.formats.documents import Document
from motefield.site.model import Calibration, Table

CALIBRATION_FILE = "calibration.toml"
CALIBRATION_VERSION = 1


class _Entry(Calibration):
    id: str


class _File(Table):
    version: Literal[1] = 1
    motes: tuple[_Entry, ...] = ()


def read_calibration(folder: Path) -> dict[str, dict[str, Any]]:
    """The constants that the file gives, by mote id as it is written there. No file, no constants."""
    path = folder / CALIBRATION_FILE
    if not path.exists():
        return {}
    document = Document(path, CALIBRATION_VERSION)
    entries = document.values.get("motes")
    for entry in entries if isinstance(entries, list) else ():
        if isinstance(entry, dict) and type(entry.get("id")) in (str, int):
            entry["id"] = str(entry["id"]).strip()
    constants: dict[str, dict[str, Any]] = {}
    for index, mote in enumerate(document.validate(_File).motes):
        if mote.id.casefold() in map(str.casefold, constants):
            raise document.error(["motes", index, "id"], f"mote {mote.id!r} is given twice. Remove one.")
        constants[mote.id] = mote.model_dump(exclude={"id"}, exclude_none=True)
    return constants
