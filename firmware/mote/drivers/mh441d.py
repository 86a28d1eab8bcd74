"""Winsen's MH-441D infrared methane sensor. It answers each request with one frame of nine bytes.

Only the request to read is ever sent: its neighbours 0x87 and 0x88 recalibrate the sensor for good.
"""

from array import array

from micropython import const

from mote.drivers import tap
from mote.drivers.warm_up import WarmUp
from mote.wire.telemetry import GAS_ABSENT, GAS_OK, GAS_OUT_OF_RANGE, GAS_WARMING, TAP_SERIAL_GAS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import UART

BAUDRATE = const(9600)
RXBUF_BYTES = const(256)
_REQUEST = b"\xff\x01\x86\x00\x00\x00\x00\x00\x79"
_REPLY_START = b"\xff\x86"
_FRAME_BYTES = const(9)


def _count(received: bytes) -> "int | None":
    start = received.find(_REPLY_START)
    frame = received[start : start + _FRAME_BYTES]
    if start < 0 or len(frame) < _FRAME_BYTES or sum(frame[1:]) & 0xFF:
        return None
    return frame[2] << 8 | frame[3]


class Mh441d:
    """After `read`, `raw[0]` has the count, `raw[1]` is 1 for a garbled reply, and `ppm` has the result."""

    def __init__(self, uart: "UART", gas: "dict[str, Any]") -> None:
        self.raw = array("i", (0, 0, 0))
        self.ppm = 0.0
        self._uart = uart
        self._ppm_per_count = gas["ppm_per_count"]
        self._full_scale_ppm = gas["full_scale_ppm"]
        self._warm_up = WarmUp(gas["warm_up_s"])
        self._asked_warm = self._warm_up.is_over()
        uart.write(_REQUEST)

    def read(self) -> int:
        """The GAS_* status of the answer to the last request, which is due by now. Asks again."""
        waiting = self._uart.any()
        received = (self._uart.read(waiting) if waiting else None) or b""
        tap.note(TAP_SERIAL_GAS, received)
        self._uart.write(_REQUEST)
        count = _count(received)
        self.raw[0], self.raw[1], self.ppm = count or 0, 0, 0.0
        if not received.strip(b"\x00"):  # a line without power reads as zeros; a garbled frame shows life
            self._warm_up.lose_power()
            self._asked_warm = False
            return GAS_ABSENT
        was_warm, self._asked_warm = self._asked_warm, self._warm_up.is_over()
        if count is None:
            self.raw[1] = 1
            return GAS_ABSENT
        if not was_warm:
            return GAS_WARMING
        if count * self._ppm_per_count >= self._full_scale_ppm:
            return GAS_OUT_OF_RANGE
        self.ppm = count * self._ppm_per_count
        return GAS_OK
