"""HMAC-SHA256 with the site's key."""

from mote import kernels

_BLOCK_BYTES = 64


class Signer:
    def __init__(self, key: bytes) -> None:
        block = key + bytes(_BLOCK_BYTES - len(key))
        self._pads = bytes(byte ^ mask for mask in (0x36, 0x5C) for byte in block)
        self._digest = bytearray(32)

    def tag(self, message: "bytes | memoryview", length: int, context: bytes = b"") -> bytes:
        """The first `length` bytes of the HMAC of `context` followed by `message`."""
        kernels.hmac(self._pads, context, message, len(message), 0, self._digest)
        return bytes(self._digest[:length])

    def sign(self, frame: "bytearray | memoryview", end: int, length: int) -> None:
        """Write the tag of what comes before `end` there."""
        kernels.hmac(self._pads, b"", frame, end, 0, self._digest)
        kernels.copy_bytes(frame, end, self._digest, 0, length)

    def accepts(self, frame: "bytes | memoryview", length: int, context: bytes = b"") -> bool:
        """Whether `frame` ends in the right tag."""
        end = len(frame) - length
        return end > 0 and kernels.hmac(self._pads, context, frame, end, length, self._digest)
