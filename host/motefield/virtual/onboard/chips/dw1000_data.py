"""What the DW1000 model knows: its register map, the modes that it supports, and its power response."""

import math

from .dw_modes import FAST, FAST_ON_CHANNEL_2, LONG_ON_CHANNEL_2, LONG_ON_CHANNEL_5, air_us, is_fast

# Register file: bytes. The sparse file 0x2E is split into pages of 256 bytes, named 0x2Enn.
FILE_BYTES = {
    0x00: 4, 0x04: 4, 0x08: 5, 0x09: 128, 0x0D: 4, 0x0E: 4, 0x0F: 5, 0x10: 4, 0x11: 128, 0x12: 8,
    0x15: 14, 0x17: 10, 0x18: 2, 0x1E: 4, 0x1F: 4, 0x23: 33, 0x24: 12, 0x26: 44, 0x27: 46, 0x28: 58,
    0x2A: 13, 0x2B: 21, 0x2C: 12, 0x2D: 19, 0x2E08: 8, 0x2E18: 8, 0x2E28: 6, 0x36: 48,
}  # fmt: skip
READ_ONLY_FILES = (0x00, 0x10, 0x11, 0x12, 0x15, 0x17)
AFTER_RESET = (
    (0x00, 0, "3001cade"),
    (0x04, 0, "00120000"),
    (0x08, 0, "0c401500"),
    (0x1F, 0, "55"),
    (0x36, 0, "000230f0"),
)

# File, offset, and the bytes that drivers put there. Both modes have a PRF of 64 MHz and code 9.
_EITHER_MODE = (
    (0x04, 0, ("0012", "0010")),
    (0x04, 2, ("0000", "0400", "0020", "0420")),
    (0x23, 4, ("9b88",)),
    (0x23, 12, ("07a90225",)),
    (0x23, 18, ("3500",)),
    (0x27, 38, ("2800",)),
    (0x2E08, 6, ("6d",)),
    (0x2E18, 6, ("0706",)),
    (0x2E28, 4, ("f428",)),
)
_FAST = (  # 6.8 Mb/s, preamble 128
    (0x08, 1, ("c016", "4016")),
    (0x27, 2, ("01008d0020006b003b31",)),
    (0x27, 32, ("8100", "4110")),
)
_LONG = (  # 850 kb/s, preamble 1024
    (0x08, 1, ("a00a", "200a")),
    (0x27, 2, ("01008d0020005e013b35",)),
    (0x27, 32, ("e903", "4110")),
)
_CHANNEL_2 = (
    (0x1E, 0, ("67472707", "67676767", "c0c0c0c0", "1f1f1f1f")),
    (0x1F, 0, ("2200484a",)),
    (0x28, 11, ("d8a05c0400",)),
    (0x2A, 11, ("c2",)),
    (0x2B, 7, ("0805400826",)),
)
_CHANNEL_5 = (
    (0x1E, 0, ("85654525", "85858585", "c0c0c0c0", "1f1f1f1f")),
    (0x1F, 0, ("5500484a",)),
    (0x28, 11, ("d8e33f1e00", "d8e03f1e00")),
    (0x2A, 11, ("b5", "c0")),
    (0x2B, 7, ("1d040008be",)),
)
AIR_MODES = {
    FAST: _EITHER_MODE + _FAST + _CHANNEL_5,
    FAST_ON_CHANNEL_2: _EITHER_MODE + _FAST + _CHANNEL_2,
    LONG_ON_CHANNEL_2: _EITHER_MODE + _LONG + _CHANNEL_2,
    LONG_ON_CHANNEL_5: _EITHER_MODE + _LONG + _CHANNEL_5,
}

# The vendor's settings for frames of 1 ms or more
_LAWFUL_GAIN_DB = {FAST: 8.5, LONG_ON_CHANNEL_5: 8.5, FAST_ON_CHANNEL_2: 12.5, LONG_ON_CHANNEL_2: 12.5}
_AMPLIFIER_DB = 12.5  # assumed: Makerfabs' amplified board reaches 13 dB further than its plain one
_FULLEST_POWER = 30_000  # assumed: the receiver stops adding up symbols before its sums overflow

_TICKS_PER_MM = 63.8976 / 299.792458
_WEAKEST_DBM = -95
_LATE_MM = (86, 81, 76, 71, 62, 49, 42, 35, 21, 0, -27, -51, -69, -82, -93, -100, -105, -110)  # each 2 dB


def lateness_ticks(power_dbm: float) -> float:
    """A weak pulse crosses the detector's threshold late, and a strong one early."""
    steps = (power_dbm - _WEAKEST_DBM) / 2
    if steps <= 0:
        return _LATE_MM[0] * _TICKS_PER_MM
    below = int(steps)
    if below >= len(_LATE_MM) - 1:
        return _LATE_MM[-1] * _TICKS_PER_MM
    share = steps - below
    return ((1 - share) * _LATE_MM[below] + share * _LATE_MM[below + 1]) * _TICKS_PER_MM


def channel_power(power_dbm: float, preamble_count: int) -> "tuple[int, int]":
    """The CIR_PWR register, which understates a signal above -88 dBm, and the symbols that it sums."""
    if power_dbm > -88:
        power_dbm = -88 + (power_dbm + 88) / 2.1667
    per_symbol = 10 ** ((power_dbm + 121.74) / 10) / 2**17
    count = min(preamble_count, int(math.sqrt(_FULLEST_POWER / per_symbol)))
    return max(round(count**2 * per_symbol), 1), count


def excess_power_db(mode: int, frame_bytes: int, tx_power: bytearray, smart: bool, amplified: bool) -> float:
    """The limit is on the mean over 1 ms. Smart power picks a louder byte of TX_POWER for a shorter frame."""
    frame_us = air_us(mode, frame_bytes)
    setting = tx_power[(0 if not is_fast(mode) else 2 if frame_us < 250 else 1) if smart else 2]
    gain_db = 3 * (6 - (setting >> 5)) + (setting & 0x1F) / 2 + amplified * _AMPLIFIER_DB
    return gain_db - _LAWFUL_GAIN_DB[mode] + 10 * math.log10(min(frame_us / 1000, 1))
