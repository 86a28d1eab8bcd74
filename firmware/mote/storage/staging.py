"""An update's bundle in flash: collected piece by piece, kept to pass on, and unpacked into next/."""

# build: transient

import json
import os
import struct
from hashlib import sha256

import deflate

from mote.storage import files
from mote.wire import updates

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

_BUNDLE, _PARTIAL, _OFFER = "update.bin", "update.part", "update.offer"
_BLOCK_BYTES = 4096
_PIECE_BYTES = 1024  # a whole file can be larger than any free block of the heap


class BundleStore:
    """`offer` describes the bundle that is held whole; it is empty if there is none."""

    def __init__(self) -> None:
        self.offer = files.read_bytes(_OFFER)
        self._digest = sha256()
        self._waiting: list[bytes] = []  # not one buffer, which a tight heap has no room for

    def begin(self) -> None:
        files.remove(_PARTIAL)
        self._digest = sha256()
        self._waiting = []

    def add(self, piece: "bytes | memoryview") -> None:
        self._digest.update(piece)
        self._waiting.append(bytes(piece))
        if sum(map(len, self._waiting)) >= _BLOCK_BYTES:
            self._write()

    def digest(self) -> bytes:
        return self._digest.digest()

    def keep(self, offer: bytes) -> None:
        """The offer is written last, so it never describes another bundle than the one beside it."""
        self._write()
        self.offer = b""
        files.remove(_OFFER)
        os.rename(_PARTIAL, _BUNDLE)
        with open(_OFFER, "wb") as file:
            file.write(offer)
        self.offer = offer

    def read(self, offset: int, piece_bytes: int, count: int) -> "list[bytes]":
        with open(_BUNDLE, "rb") as file:
            file.seek(offset)
            return [file.read(piece_bytes) for _ in range(count)]

    def _write(self) -> None:
        with open(_PARTIAL, "ab") as file:
            for piece in self._waiting:
                file.write(piece)
        self._waiting = []


def stage(settings: "dict[str, Any]", feed_watchdog: "Callable[[], None]") -> bool:
    """Unpack what differs from what this mote runs, and say if anything does.

    Raises ValueError if the bundle is not fit for this mote.
    """
    for folder in ("next", "previous"):
        files.remove(folder)
        os.mkdir(folder)
        feed_watchdog()
    same_firmware = has_firmware = fits = False
    with open(_BUNDLE, "rb") as file:
        stream = deflate.DeflateIO(file, deflate.ZLIB)
        while head := stream.read(updates.ENTRY_BYTES):
            name_bytes, size = struct.unpack(updates.ENTRY, head)
            name = stream.read(name_bytes).decode()
            pieces: Iterable[bytes] = _pieces(stream, size)
            if name == updates.FIRMWARE_ID:
                pieces = list(pieces)
                same_firmware = b"".join(pieces) == files.read_bytes(name)
            if name == updates.settings_name(settings["address"]):
                content = b"".join(pieces)
                new = json.loads(content)
                fits = new["id"] == settings["id"] and new["channel"] == settings["channel"]
                if content != files.read_bytes("settings.json"):
                    _put("next/settings.json", [content])
            elif name.startswith("mote/") and not same_firmware:
                has_firmware = name != updates.FIRMWARE_ID
                _put("next/" + name, pieces)
            for _ in pieces:  # what is not for this mote
                pass
            feed_watchdog()
    if not fits:
        raise ValueError("it has no settings with this mote's id and channel")
    if not (same_firmware or has_firmware):
        raise ValueError("it is for other firmware")
    return bool(os.listdir("next"))


def _pieces(stream: "Any", size: int) -> "Iterator[bytes]":
    for start in range(0, size, _PIECE_BYTES):
        yield stream.read(min(size - start, _PIECE_BYTES))


def _put(path: str, pieces: "Iterable[bytes]") -> None:
    files.make_folders(path[: path.rfind("/")])
    with open(path, "wb") as file:
        for piece in pieces:
            file.write(piece)
