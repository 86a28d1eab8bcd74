"""Turns what a board says of its built code back into the source's files, lines and names."""

import re
from contextlib import suppress
from pathlib import Path

from motefield.building.bytecode import LINKED, built, read_sources
from motefield.building.writing import Line, LinkedFile
from motefield.errors import InputError

_FRAME = r'(?P<label>\w+\.[0-9a-f]{8})", line (?P<line>\d+), in (?P<function>[\w<>]+)'
_NAME = r"(?P<kind>attribute |name )?'(?P<name>\w+)'(?P<type> object| has no len)?"
_PIECE = re.compile(f"{_FRAME}|{_NAME}")


class Translator:
    """Takes a console's lines in order, since a message's names are those of the frame before it.

    It knows the firmware in the folder, or the shipped one, and whatever else this process has built.
    Text about any other build stays as it is.
    """

    def __init__(self, firmware: Path | None = None) -> None:
        self._firmware, self._has_built = firmware, False
        self._frame: tuple[LinkedFile, Line] | None = None

    def __call__(self, text: str) -> str:
        text = _PIECE.sub(self._piece, text)
        if not text.lstrip().startswith("File "):
            self._frame = None
        return text

    def _piece(self, found: re.Match[str]) -> str:
        if found["label"]:
            return self._place(found)
        if not self._frame:
            return found[0]
        (file, line), name = self._frame, found["name"]
        if found["kind"] == "attribute ":
            name = line.attributes.get(name, name)
        elif found["kind"]:
            name = file.globals.get(name, name)
        elif found["type"]:
            name = file.classes.get(name, name)
        return f"{found['kind'] or ''}'{name}'{found['type'] or ''}"

    def _place(self, found: re.Match[str]) -> str:
        if found["label"] not in LINKED and not self._has_built:
            self._has_built = True
            with suppress(InputError):
                built(read_sources(self._firmware))
        file = LINKED.get(found["label"])
        line = file.lines.get(int(found["line"])) if file else None
        self._frame = (file, line) if file and line else None
        if not line:
            return found[0]
        function = found["function"] if found["function"][0] == "<" else line.place.function
        return f'{line.place.path}", line {line.place.line}, in {function}'


def translated(text: str, firmware: Path | None = None) -> str:
    return "".join(map(Translator(firmware), text.splitlines(keepends=True)))
