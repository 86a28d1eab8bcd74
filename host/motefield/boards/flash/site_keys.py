"""All of a site's keys. Two are stored; the rest are derived from those, so none can be lost on its own."""

import hashlib
import hmac
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from mote.wire import signatures, updates


def new_update_key() -> rsa.RSAPrivateKey:
    return rsa.generate_private_key(signatures.EXPONENT, 8 * updates.SIGNATURE_BYTES)


def public_bytes(update_key: rsa.RSAPrivateKey) -> bytes:
    return update_key.public_key().public_numbers().n.to_bytes(update_key.key_size // 8)


@dataclass(frozen=True, repr=False)
class SiteKeys:
    """`revoked` holds an id for each time that one was revoked, in order."""

    site_key: bytes
    update_key: rsa.RSAPrivateKey
    revoked: tuple[str, ...] = ()

    @property
    def public_key(self) -> bytes:
        return public_bytes(self.update_key)

    @property
    def network_key(self) -> bytes:
        return self._network_key(len(self.revoked))

    @property
    def network_keys(self) -> list[bytes]:
        """Every one that a mote could still hold."""
        return [self._network_key(count) for count in range(len(self.revoked) + 1)]

    def revoking(self, ids: Sequence[str]) -> "SiteKeys":
        return replace(self, revoked=(*self.revoked, *ids))

    def times_revoked(self, mote_id: str) -> int:
        return sum(name.casefold() == mote_id.casefold() for name in self.revoked)

    def secret_of(self, mote_id: str) -> bytes:
        """Revoking changes it, so a lost board does not know that of the board that takes its row."""
        return self._derived("mote secret", mote_id.casefold(), self.times_revoked(mote_id))

    def files_of(self, mote_id: str) -> dict[str, bytes]:
        """What a board gets beside site.key."""
        return {
            updates.PUBLIC_KEY_FILE: self.public_key,
            updates.SECRET_FILE: self.secret_of(mote_id),
            updates.NETWORK_KEY_FILE: self.network_key,
        }

    def sign(self, message: bytes) -> bytes:
        return self.update_key.sign(message, padding.PKCS1v15(), hashes.SHA256())

    def _network_key(self, revocations: int) -> bytes:
        names = sorted(name.casefold() for name in self.revoked[:revocations])
        return self._derived("network key", *names) if names else self.site_key

    def _derived(self, *purpose: str | int) -> bytes:
        numbers = self.update_key.private_numbers()
        root = hashlib.sha256(b"%x" % min(numbers.p, numbers.q)).digest()
        return hmac.digest(root, self.site_key + json.dumps(purpose).encode(), "sha256")
