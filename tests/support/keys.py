"""Keys for virtual boards, the same in every run. Anybody can work them out."""

from cryptography.hazmat.primitives.asymmetric import rsa

from mote.wire.signatures import EXPONENT
from motefield.boards.flash.site_keys import SiteKeys


def _update_key(p: int, q: int) -> rsa.RSAPrivateKey:
    d, public = pow(EXPONENT, -1, (p - 1) * (q - 1)), rsa.RSAPublicNumbers(EXPONENT, p * q)
    numbers = rsa.RSAPrivateNumbers(p, q, d, d % (p - 1), d % (q - 1), pow(q, -1, p), public)
    return numbers.private_key(unsafe_skip_rsa_key_validation=True)


KEYS = SiteKeys(bytes(range(32)), _update_key(3**646 + 314, 5**441 + 254))
