"""Reads the files out of the bundle that is held."""

# build: transient

import struct

import deflate

from mote.wire import updates

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_PIECE_BYTES = 240  # a whole file can be larger than any free block of the heap


def entries(file: "Any") -> "Iterator[tuple[str, Iterator[bytes]]]":
    """Each name, and its content in pieces. What the caller leaves unread is passed over."""
    stream = deflate.DeflateIO(file, deflate.ZLIB)
    while head := stream.read(updates.ENTRY_BYTES):
        name_bytes, size = struct.unpack(updates.ENTRY, head)
        pieces = _pieces(stream, size)
        yield stream.read(name_bytes).decode(), pieces
        for _ in pieces:
            pass


def _pieces(stream: "Any", size: int) -> "Iterator[bytes]":
    for start in range(0, size, _PIECE_BYTES):
        yield stream.read(min(size - start, _PIECE_BYTES))
