"""The DW1000 UWB radio: sends and receives frames, and says when each passed the antenna."""

from mote.drivers.decawave import UwbRadio
from mote.drivers.dw1000_setup import set_up
from mote.wire.telemetry import TAP_UWB

_READ_RX_POWER = b"\x52\x06\0\0\0\0\0"

# From -95 dBm up in steps of 2 dB: the strength that the chip shows, and how much too long ranges read.
# A strength is 10 ** ((dBm + 121.74) / 10) / 8, where each dB above -88 dBm counts as 1 / 2.1667.
_STRENGTHS = (59, 94, 148, 235, 329, 407, 503, 622, 770, 952, 1177, 1456, 1801, 2228, 2755, 3407, 4214, 5212)
_BIAS_MM = (86, 81, 76, 71, 62, 49, 42, 35, 21, 0, -27, -51, -69, -82, -93, -100, -105, -110)


def _lateness_ticks(channel_power: int, preamble_count: int) -> int:
    """How late the chip stamps a frame of this strength. All in small integers, which cost no heap."""
    strength = (channel_power << 14) // (preamble_count * preamble_count)
    strength = min(max(strength, _STRENGTHS[0]), _STRENGTHS[-1])
    row = 1
    while _STRENGTHS[row] < strength:
        row += 1
    fall_mm, span = _BIAS_MM[row - 1] - _BIAS_MM[row], _STRENGTHS[row] - _STRENGTHS[row - 1]
    bias_mm = _BIAS_MM[row] + fall_mm * (_STRENGTHS[row] - strength) // span
    return (bias_mm * 1000 + 2346) // 4692  # a tick is 4.692 mm


class Dw1000(UwbRadio):
    # Radio off, then a receiver reset: without it the frame after a broken one can get a wrong stamp.
    _STOP = (b"\x8d\x40", b"\xf6\x03\xe0", b"\xf6\x03\xf0")
    # AON: restore nothing on waking, no sleep counter, wake by chip select; then save, which begins it.
    _SLEEP = (b"\xac\0\0", b"\xec\x0a\0", b"\xec\x06\x05", b"\xec\x02\0", b"\xec\x02\x02")
    _CLEAR_EVENTS = b"\x8f\xf0\xff\x37\x24"
    _START_SENDING = b"\x8d\x02"
    _START_LISTENING = b"\x8d\x00\x01"
    _WRITE_TX_LENGTH = b"\x88\0"
    _WRITE_TX_BUFFER = b"\x89"
    _READ_RX_BUFFER = b"\x11"
    _READ_IRQ_EVENTS = b"\x4e\0\0\0\0\0\0"
    _READ_STATUS = b"\x4f\0\0\0\0\0\0"
    _READ_RX_INFO = b"\x50\0\0\0\0\0\0"
    _READ_RX_STAMP = b"\x55\0\0\0\0\0\0"
    _READ_TX_STAMP = b"\x57\0\0\0\0\0\0"
    _READ_DELAYS = (b"\x58\0\0\0\0\0\0", b"\x6e\x84\x30\0\0\0\0")  # TX_ANTD, LDE_RXANTD

    _set_up = staticmethod(set_up)

    def _bias_ticks(self, preamble_count: int) -> "int | None":
        channel_power = self._read_bits(_READ_RX_POWER, TAP_UWB) & 0xFFFF
        return _lateness_ticks(channel_power, preamble_count) if channel_power and preamble_count else None
