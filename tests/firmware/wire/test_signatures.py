"""The mote's cryptography, held against `cryptography` and the standard library."""

import hashlib
import hmac
import random

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from mote.wire.key_wrap import unwrap, wrap
from mote.wire.signatures import verifies
from tests.support.keys import KEYS


def halves(number):
    return number[:128], number[128:]


def both_verdicts(message, signature):
    try:
        KEYS.update_key.public_key().verify(signature, message, padding.PKCS1v15(), hashes.SHA256())
        theirs = True
    except InvalidSignature:
        theirs = False
    return verifies(halves(KEYS.public_key), hashlib.sha256(message).digest(), halves(signature)), theirs


def test_true_signatures_pass_and_all_others_fail():
    chance, modulus = random.Random(0), int.from_bytes(KEYS.public_key)
    for _ in range(40):
        message = chance.randbytes(chance.randrange(200))
        signature = KEYS.sign(message)
        assert both_verdicts(message, signature) == (True, True)
        assert both_verdicts(message + b"\0", signature) == (False, False)
        value = int.from_bytes(signature)
        for wrong in (value ^ 1 << chance.randrange(2048), min(value + modulus, 2**2048 - 1), 0, 1, modulus):
            assert both_verdicts(message, wrong.to_bytes(256)) == (False, False)
        for wrong in (b"", signature[:-1], b"\0" + signature):
            assert both_verdicts(message, wrong) == (False, False)


def test_the_right_digest_in_any_other_padding_fails():
    numbers = KEYS.update_key.private_numbers()
    modulus = numbers.public_numbers.n
    block = pow(int.from_bytes(KEYS.sign(b"x")), 65537, modulus)
    for byte in (32, 40, 51, 52, 150, 254):  # from the end: the hash's name, the separator, the padding
        signature = pow(block ^ 3 << 8 * byte, numbers.d, modulus).to_bytes(256)
        assert both_verdicts(b"x", signature) == (False, False)


def test_signatures_at_the_edges_of_the_halves_fail():
    modulus = int.from_bytes(KEYS.public_key)
    for wrong in (2, 2**1024 - 1, 2**1024, modulus >> 1024 << 1024, modulus - 2, modulus - 1):
        assert both_verdicts(b"x", wrong.to_bytes(256)) == (False, False)


def test_a_damaged_public_key_passes_nothing():
    digest = hashlib.sha256(b"x").digest()
    for key in (KEYS.public_key[:-1], KEYS.public_key[:100], bytes(256), bytes(128) + KEYS.public_key[128:]):
        for signature in (KEYS.sign(b"x"), bytes(256)):
            assert not verifies(halves(key), digest, halves(signature))


def test_only_its_secret_opens_a_wrapped_key():
    secret, key = bytes(range(32)), bytes(range(100, 132))
    tag = hmac.digest(secret, b"\1" + key, "sha256")[:16]
    mask = hmac.digest(secret, b"\2" + tag, "sha256")
    wrapped = tag + (int.from_bytes(key) ^ int.from_bytes(mask)).to_bytes(32)
    assert wrap(secret, key) == wrapped and unwrap(secret, wrapped) == key
    assert unwrap(b"", wrapped) == unwrap(key, wrapped) == unwrap(secret, wrapped[:-1] + b"?") == b""
