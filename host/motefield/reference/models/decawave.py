"""Time stamps and antenna delays, from the registers that were read over a DW1000's or DW3000's SPI bus."""

import math
from collections.abc import Iterator

import numpy as np

from motefield.reference.models.ranging import STAMP_TICKS

_ROW_BYTES = 8  # three of the request, then the reply from its third byte on
# By register file and offset
_REGISTERS = {
    "dw1000": {
        (0x10, 0): "frame info",
        (0x12, 6): "channel power",
        (0x15, 0): "received",
        (0x17, 0): "sent",
        (0x18, 0): "transmit",
        (0x2E, 0x1804): "receive",
    },
    "dw3000": {
        (0, 0x4C): "frame info",
        (0, 0x64): "received",
        (0, 0x74): "sent",
        (1, 4): "transmit",
        (0x0E, 0): "receive",
    },
}
# Decawave's APS011, for 500 MHz at a pulse rate of 64 MHz: how much too long a range reads at each power
_POWERS_DBM = np.arange(-95, -60, 2)
_BIAS_MM = (86, 81, 76, 71, 62, 49, 42, 35, 21, 0, -27, -51, -69, -82, -93, -100, -105, -110)
# The chip understates what exceeds -88 dBm. A strength is 2¹⁴ × the channel power / the symbols squared.
_SHOWN_DBM = np.minimum(_POWERS_DBM, -88 + (_POWERS_DBM + 88) / 2.1667)
_STRENGTHS = np.round(10 ** ((_SHOWN_DBM + 121.74) / 10) / 8)
_MM_PER_TICK = 4.692


def antenna_delays_ticks(part: str, rows: bytes) -> list[tuple[str, int]]:
    """Each delay that was read: "transmit" or "receive", and its value."""
    return [(name, value & 0xFFFF) for name, value in _reads(part, rows) if name in ("transmit", "receive")]


def preamble_symbols(part: str, rows: bytes) -> list[int]:
    """How many the chip counted of each frame heard."""
    return [value >> 20 & 0xFFF for name, value in _reads(part, rows) if name == "frame info"]


def stamps_ticks(part: str, rows: bytes) -> Iterator[int]:
    """Of each frame sent or heard, less the bias for its power, where the rows hold all that it takes."""
    before: dict[str, int] = {}
    for name, value in _reads(part, rows):
        if name == "sent" or (name == "received" and part == "dw3000"):
            yield value
        elif name == "received" and "frame info" in before and "channel power" in before:
            symbols, power = before.pop("frame info") >> 20 & 0xFFF, before.pop("channel power") & 0xFFFF
            if symbols:
                bias_mm = math.floor(np.interp(2**14 * power // symbols**2, _STRENGTHS, _BIAS_MM) + 1e-9)
                yield (value - math.floor(bias_mm / _MM_PER_TICK + 0.5)) % STAMP_TICKS
        before[name] = value


def _reads(part: str, rows: bytes) -> Iterator[tuple[str, int]]:
    for at in range(0, len(rows) - _ROW_BYTES + 1, _ROW_BYTES):
        first, second, third, *value = rows[at : at + _ROW_BYTES]
        if part == "dw3000":
            place = first >> 1 & 0x1F, (first & 1) << 6 | second >> 2
        elif second & 0x80:  # a header of three bytes
            place, value = (first & 0x3F, second & 0x7F | third << 7), value[1:]
        else:
            place = first & 0x3F, second
        yield _REGISTERS[part].get(place, ""), int.from_bytes(value, "little")
