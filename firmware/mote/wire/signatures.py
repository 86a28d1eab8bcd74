"""Checks the host's signature: RSASSA-PKCS1-v1_5 with SHA-256, as in RFC 8017, section 8.2.2.

`pow` needs three blocks of over 500 bytes, which a tight heap would take from Wi-Fi's memory.
So each number is kept as a high and a low half, and no block exceeds 176 bytes.
"""

# build: transient

EXPONENT = 65537
HALF_BYTES = 128
_HALF_BITS, _STEP_BITS = 1024, 256
_SQUARINGS = 16  # the exponent is 2^16 + 1
_SHA256_INFO = b"\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20"


def signed_prefix(number: int) -> bytes:
    """What comes before an update's stream in the signed message."""
    return b"motefield update" + number.to_bytes(4, "little")


def verifies(public_key: "tuple[bytes, bytes]", digest: bytes, signature: "tuple[bytes, bytes]") -> bool:
    """`public_key` is the modulus. The whole padded block is compared, and never parsed."""
    for half in public_key + signature:
        if len(half) != HALF_BYTES:
            return False
    modulus, value = _number(public_key), _number(signature)
    if not modulus[0] or value >= modulus:
        return False
    power = value
    for _ in range(_SQUARINGS):
        power = _product(power, power, modulus)
    power = _product(power, value, modulus)
    ending = b"\x00" + _SHA256_INFO + digest
    padding = b"\xff" * HALF_BYTES
    return power == _number((b"\x00\x01" + padding[2:], padding[len(ending) :] + ending))


def _number(halves: "tuple[bytes, bytes]") -> "tuple[int, int]":
    return int.from_bytes(halves[0], "big"), int.from_bytes(halves[1], "big")


def _product(
    one: "tuple[int, int]", other: "tuple[int, int]", modulus: "tuple[int, int]"
) -> "tuple[int, int]":
    """Horner's rule, with each quotient taken from the high halves alone.

    The result is always congruent to the product. It is the least such number too, unless that lies within
    a 2^760th of the modulus from either end of its range, which a padded block never does.
    """
    high = low = 0
    for rest in other:
        for shift in range(_HALF_BITS - _STEP_BITS, -1, -_STEP_BITS):
            digit = rest >> shift
            rest -= digit << shift
            high = (high << _STEP_BITS) + one[0] * digit
            quotient = high // modulus[0]
            high -= quotient * modulus[0]
            low = (low << _STEP_BITS) + one[1] * digit
            low -= quotient * modulus[1]
            carry = low >> _HALF_BITS
            high += carry
            low -= carry << _HALF_BITS
    return high, low
