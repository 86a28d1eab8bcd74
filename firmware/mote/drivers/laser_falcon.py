"""The Laser Falcon open-path sensor: methane summed along a beam.

A frame is STX, text, ETX, and the XOR of the text and the ETX. Each side acknowledges the other's frame.
A reply takes 120 ms on the wire alone, so nothing here waits: `read` asks, and `attend` takes the answer.
"""

import time
from array import array

from micropython import const

from mote.drivers import tap
from mote.wire.telemetry import GAS_ABSENT, GAS_OK, GAS_OUT_OF_RANGE, GAS_WARMING, TAP_SERIAL_GAS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART

BAUDRATE = const(19200)
RXBUF_BYTES = const(2048)
_STX, _ETX, _ACK, _NAK = b"\x02", b"\x03", b"\x06", b"\x15"
_REQUESTS = (b"\x02ETC:VER ?;\x03\x0e", b"\x02CMN:ALL ?;\x03\x1c", b"\x02ETC:FWD ?;\x03\x1a")
_REPLY_STARTS = (b"ETC:VER", b"CMN:", b"ETC:FWD ")
_MEASURE = const(2)  # the requests before it are the greeting
_DEADLINE_MS = const(3000)
_PAUSE_MS = const(10)  # after an acknowledgement
_FIELDS = const(22)
_GOOD = const(1)
_FULL_SCALE_PPM_M = const(50_000)


def _measurement(text: bytes) -> "tuple[int, int, int] | None":
    """The mean in ppm m, the sensor's status, and the sum of the five samples behind the mean."""
    fields = text[len(_REPLY_STARTS[_MEASURE]) :].split(b";")[:-1]
    wanted = [fields[index] for index in (0, 1, 2, 6, 10, 14, 18)] if len(fields) == _FIELDS else []
    if not wanted or not all(len(field) <= 6 and field.isdigit() for field in wanted):
        return None
    numbers = [int(field.decode(), 10) for field in wanted]
    status, mean, samples = numbers[0], numbers[1], numbers[2:]
    if status == _GOOD and not min(samples) - 1 <= mean <= max(samples) + 1:  # XOR misses a bit flipped twice
        return None
    return mean, status, sum(samples)


class LaserFalcon:
    """After `read`, `raw` has the numbers of `_measurement`, and `ppm` the result in ppm m."""

    def __init__(self, uart: "UART") -> None:
        self.raw = array("i", (0, 0, 0))
        self.ppm = 0.0
        self._uart = uart
        self._received = b""
        self._answer: tuple[int, int, int] | None = None
        self._step = 0
        self._asking = False
        self._spoke_ms = time.ticks_ms()
        self._wants_reading = True
        self._greeted = False  # it has answered the greeting, and not yet a request to measure
        self._acknowledge(_ACK)  # it may still await one from before the mote's reset

    def read(self) -> int:
        """The GAS_* status of the answer that came since the last call. Asks for the next."""
        self.attend()
        answer, self._answer = self._answer, None
        self._wants_reading = not self._asking or self._step < _MEASURE
        if not self._asking:  # an answer belongs to the round whose tap has its bytes
            self.attend()
        self.raw[0], self.raw[1], self.raw[2] = answer or (0, 0, 0)
        self.ppm = 0.0
        if not answer:
            return GAS_WARMING if self._greeted else GAS_ABSENT
        mean_ppm_m, status, _ = answer
        if status != _GOOD or mean_ppm_m >= _FULL_SCALE_PPM_M:
            return GAS_OUT_OF_RANGE
        self.ppm = float(mean_ppm_m)
        return GAS_OK

    def attend(self) -> None:
        """Move the exchange on. Call it whenever the mote is awake."""
        waited_ms = time.ticks_diff(time.ticks_ms(), self._spoke_ms)
        waiting = self._uart.any()
        arrived = (self._uart.read(waiting) if waiting else None) or b""
        if self._asking:
            tap.note(TAP_SERIAL_GAS, arrived)
            self._received = (self._received + arrived)[-RXBUF_BYTES:]
            if not self._take_frame() and waited_ms > _DEADLINE_MS:
                self._step, self._greeted = 0, False
                self._acknowledge(_ACK)
        elif waited_ms > _PAUSE_MS and (self._wants_reading or self._step < _MEASURE):
            self._uart.write(_REQUESTS[self._step])
            self._received, self._asking, self._spoke_ms = b"", True, time.ticks_ms()
            self._wants_reading = self._step < _MEASURE

    def _take_frame(self) -> bool:
        start = self._received.find(_STX)
        end = self._received.find(_ETX, start + 1)
        if start < 0 or not 0 < end < len(self._received) - 1:
            return False
        text, check = self._received[start + 1 : end], self._received[end + 1] ^ _ETX[0]
        for byte in text:
            check ^= byte
        self._acknowledge(_NAK if check else _ACK)
        if not check and text.startswith(_REPLY_STARTS[self._step]):
            self._greeted = self._step < _MEASURE
            if self._greeted:
                self._step += 1
            else:
                self._answer = _measurement(text)
        return True

    def _acknowledge(self, byte: bytes) -> None:
        self._uart.write(byte)
        self._asking, self._spoke_ms = False, time.ticks_ms()
