"""The ways in which a Decawave chip can be on the air. Only chips in the same one hear each other."""

FAST, LONG_ON_CHANNEL_2, LONG_ON_CHANNEL_5, FAST_ON_CHANNEL_2 = range(4)


def is_fast(mode: int) -> bool:
    return mode in (FAST, FAST_ON_CHANNEL_2)


def preamble_us(mode: int) -> int:
    """128 or 1024 symbols, and 8 of SFD. The ranging marker follows."""
    return 138 if is_fast(mode) else 1050


def air_us(mode: int, frame_bytes: int) -> int:
    """A header of 22 us, then 48 parity bits to each 330 of data, at 7.8 or 0.975 bits per microsecond."""
    coded_bits = 8 * frame_bytes + 48 * ((8 * frame_bytes + 329) // 330)
    return preamble_us(mode) + 22 + coded_bits * (10 if is_fast(mode) else 80) // 78


def preamble_count(mode: int) -> int:
    """A few symbols pass before the receiver locks on."""
    return 121 if is_fast(mode) else 990
