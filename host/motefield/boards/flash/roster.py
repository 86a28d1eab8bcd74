"""macs.toml: which board is which mote, which keys the boards were given, and which motes were revoked."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import Field

from motefield.boards.flash.atomic import write_atomically
from motefield.site.formats.documents import Document
from motefield.site.loading.load import ROSTER_FILE as ROSTER_FILE
from motefield.site.model import Table

_VERSION = 1
_HEADING = (
    "# Which board is which mote. `motefield flash` and `update` rewrite this file.\n"
    '# To pin a board to a row of the motes\' table, add a line: "24:0a:c4:12:34:56" = "its id"\n'
)


class _File(Table):
    version: Literal[1] = 1
    key_fingerprint: str | None = None
    update_key_fingerprint: str | None = None
    uwb_channel_by_spacing: bool = False
    revoked: list[str] = Field(default_factory=list)
    boards: dict[str, str] = Field(default_factory=dict)


@dataclass
class Roster:
    ids_by_mac: dict[str, str] = field(default_factory=dict)
    key_fingerprint: str | None = None
    update_key_fingerprint: str | None = None
    revoked: tuple[str, ...] = ()
    uwb_channel_by_spacing: bool = True  # see `Site`


def read_roster(folder: Path) -> Roster:
    if not (folder / ROSTER_FILE).exists():
        return Roster()
    document = Document(folder / ROSTER_FILE, _VERSION)
    if isinstance(boards := document.values.get("boards"), dict):  # an id may be a whole number
        boards |= {mac: str(name) for mac, name in boards.items() if type(name) is int}
    content = document.validate(_File)
    ids_by_mac: dict[str, str] = {}
    for written, name in content.boards.items():
        digits, name = re.sub(r"[-:. ]", "", written), name.strip()
        if not re.fullmatch(r"[0-9a-f]{12}", digits):
            raise document.error(
                ["boards", written], f'{written!r} is not a MAC. Write "24:0a:c4:12:34:56" = "its id".'
            )
        mac = bytes.fromhex(digits).hex(":")
        if mac in ids_by_mac:
            raise document.error(["boards", written], f"{mac} is given twice. Remove one.")
        for other, taken in ids_by_mac.items():
            if taken.casefold() == name.casefold():
                raise document.error(["boards", written], f"{other} and {mac} are both {name!r}. Remove one.")
        ids_by_mac[mac] = name
    fingerprints = content.key_fingerprint, content.update_key_fingerprint
    key, update_key = (text and text.strip().lower() for text in fingerprints)
    by_spacing = content.uwb_channel_by_spacing or key is None
    return Roster(ids_by_mac, key, update_key, tuple(content.revoked), by_spacing)


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False).replace("\x7f", r"\u007f")


def write_roster(folder: Path, roster: Roster) -> None:
    lines = [f"version = {_VERSION}", f'key_fingerprint = "{roster.key_fingerprint}"']
    if roster.update_key_fingerprint:
        lines.append(f'update_key_fingerprint = "{roster.update_key_fingerprint}"')
    if roster.uwb_channel_by_spacing:
        lines.append("uwb_channel_by_spacing = true")
    if roster.revoked:
        names = ", ".join(map(_quoted, roster.revoked))
        lines.append(f"revoked = [{names}]  # The network key follows from this line. Do not edit it.")
    lines += ["", "[boards]"]
    for mac, name in roster.ids_by_mac.items():
        lines.append(f'"{mac}" = ' + _quoted(name))
    write_atomically(folder / ROSTER_FILE, (_HEADING + "\n".join(lines) + "\n").encode())
