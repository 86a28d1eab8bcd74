"""HMAC-SHA256 (RFC 2104)."""

from hashlib import sha256

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def hmac(pads: bytes, context: bytes, message: "Any", count: int, tag_bytes: int, digest: bytearray) -> bool:
    """Put that of `context` and `count` bytes of `message` in `digest`. Says whether the next bytes begin it.

    `pads` is the key's inner block, then its outer one.
    """
    inner, outer, message = sha256(pads[:64]), sha256(pads[64:]), memoryview(message)
    inner.update(context)
    inner.update(message[:count])
    outer.update(inner.digest())
    digest[:] = outer.digest()
    return digest[:tag_bytes] == bytes(message[count : count + tag_bytes])
