"""An update's bundle in flash: collected piece by piece, and kept to pass on."""

# build: transient

import os
from hashlib import sha256

from mote.storage import files
from mote.wire import updates
from mote.wire.signatures import HALF_BYTES, signed_prefix, verifies

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_PARTIAL, _OFFER = "update.part", "update.offer"
_HASHED_BYTES = 176


class BundleStore:
    """`offer` describes the bundle that is held whole; it is empty if there is none."""

    def __init__(self) -> None:
        self.offer = files.read_bytes(_OFFER)
        self._digest = sha256()
        # It stays open: littlefs copies a block at each reopening, and waiting pieces would fill the holes.
        self._partial: Any = None

    def begin(self) -> None:
        self._digest = sha256()
        try:
            self._close()
        finally:
            files.remove(_PARTIAL)

    def add(self, piece: "bytes | memoryview") -> None:
        self._digest.update(piece)
        if self._partial is None:
            self._partial = open(_PARTIAL, "wb")  # noqa: SIM115
        self._partial.write(piece)

    def digest(self) -> bytes:
        return self._digest.digest()

    def is_signed(self, number: int, size: int) -> bool:
        """Whether the host signed what has arrived. Without its public key, the seal has to do."""
        self._close()
        try:
            with open(updates.PUBLIC_KEY_FILE, "rb") as file:
                public_key = file.read(HALF_BYTES), file.read(HALF_BYTES)
        except OSError:
            return True
        if not public_key[0]:
            return True
        digest, end = sha256(signed_prefix(number)), size - updates.SIGNATURE_BYTES
        with open(_PARTIAL, "rb") as file:
            for start in range(0, end, _HASHED_BYTES):
                digest.update(file.read(min(end - start, _HASHED_BYTES)))
            signature = file.read(HALF_BYTES), file.read(HALF_BYTES)
        return verifies(public_key, digest.digest(), signature)

    def keep(self, offer: bytes) -> None:
        """The offer is written last, so it never describes another bundle than the one beside it."""
        self._close()
        self.offer = b""
        files.remove(_OFFER)
        os.rename(_PARTIAL, updates.BUNDLE_FILE)
        with open(_OFFER, "wb") as file:
            file.write(offer)
        self.offer = offer

    def read(self, offset: int, piece_bytes: int, count: int) -> "Iterator[bytes]":
        with open(updates.BUNDLE_FILE, "rb") as file:
            file.seek(offset)
            for _ in range(count):
                yield file.read(piece_bytes)

    def _close(self) -> None:
        file, self._partial = self._partial, None
        if file is not None:
            file.close()
