"""What the DW3000 model knows: its register map, and the modes that it supports."""

from .dw_modes import FAST, LONG_ON_CHANNEL_5

# Register file: bytes
FILE_BYTES = {
    0x00: 121, 0x01: 22, 0x02: 4, 0x03: 84, 0x04: 33, 0x05: 4, 0x06: 20, 0x07: 82, 0x09: 21, 0x0A: 21,
    0x0B: 20, 0x0E: 4, 0x11: 33, 0x12: 128, 0x14: 128,
}  # fmt: skip
# Register file: the spans of offsets that only the chip writes
READ_ONLY = {0x00: ((0, 4), (0x4C, 121)), 0x04: ((0x14, 0x20),), 0x0B: ((0x10, 20),), 0x12: ((0, 128),)}
# But for the id these are assumed, and lie outside the mode so that a driver has to set them.
AFTER_RESET = (
    (0x00, 0x00, "0203cade"),
    (0x00, 0x10, "8811"),
    (0x00, 0x24, "0c1c"),
    (0x01, 0x14, "4e09"),
    (0x03, 0x18, "01"),
    (0x06, 0x00, "01"),
)

# What the vendor's driver writes to OTP_WDATA, and whether the OTP's own supply is on afterwards
OTP_SUPPLY_WORDS: "dict[tuple[int, ...], bool]" = {
    (0x0202, 0x0002, 0x03F3, 0x01F3, 0x0301, 0x0101, 0x0200): False,
    (0x0202, 0x0002, 0x03F3, 0x01F3, 0x0304, 0x0104, 0x0200): True,
}

GAIN_CONFIG = "4002001089a46d1b"
GAIN_TABLE = "fdc001003ec40100bec601007ec7010036cf0100b5cf0100f5cf0100"
PLL_SETTINGS = ((0x09, 0x00, "3c1f"), (0x09, 0x08, "81"), (0x07, 0x51, "14"), (0x11, 0x04, "0002"))

# File, offset, and the bytes that drivers put there. Both modes have channel 5, code 9 and no STS.
_EITHER_MODE = (
    (0x00, 0x10, ("880100", "880500")),
    (0x00, 0x29, ("00",)),
    (0x01, 0x14, ("4809",)),
    (0x03, 0x18, ("0164",)),
    (0x03, 0x1C, (GAIN_CONFIG,)),
    (0x03, 0x38, (GAIN_TABLE,)),
    (0x06, 0x0C, ("cc355faf", "4c585faf")),
    (0x07, 0x1A, ("0e",)),
    (0x07, 0x1C, ("3411071c",)),
)
_FAST = (  # 6.8 Mb/s, preamble 128
    (0x00, 0x25, ("5c0000", "540000")),
    (0x01, 0x0C, ("fdfdfdfd",)),
    (0x06, 0x00, ("00008100",)),
)
_LONG = (  # 850 kb/s, preamble 1024, and the lower power of a frame that fills a millisecond
    (0x00, 0x25, ("280000", "200000")),
    (0x01, 0x0C, ("4d4d4d4d", "36363636")),
    (0x06, 0x00, ("0200e903",)),
)
AIR_MODES = {FAST: _EITHER_MODE + _FAST, LONG_ON_CHANNEL_5: _EITHER_MODE + _LONG}
PARAMETER_SETS = {FAST: 2, LONG_ON_CHANNEL_5: 0}  # the receiver's, for short and for long preambles
