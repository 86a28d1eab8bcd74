"""Winsen's MH-441D. It ignores a frame with a wrong checksum, and obeys set-zero whatever the air holds."""

from .serial_line import SerialPart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_READ, _SET_ZERO = 0x86, 0x87
_THINKING_US = 5000
_COLD_SHARE = 0.4  # of full scale: a cold sensor answers, wrongly. No source says with what.


class Mh441dChip(SerialPart):
    baud = 9600

    def __init__(
        self, now_us: "Callable[[], int]", gas: "dict[str, Any]", ppm: "Callable[[], float]"
    ) -> None:
        super().__init__(now_us)
        self._gas = gas
        self._ppm = ppm
        self._frame = b""
        self.zero_ppm = 0.0

    def _hear(self, byte: int, at_us: int, powered_for_us: int) -> None:
        if self._frame or byte == 0xFF:
            self._frame += bytes((byte,))
        if len(self._frame) < 9:
            return
        frame, self._frame = self._frame, b""
        if frame[1] != 1 or frame[8] != -sum(frame[1:8]) % 256:
            return
        if frame[2] == _SET_ZERO:
            self.zero_ppm = self._ppm()
        elif frame[2] == _READ and self._ppm() == self._ppm():
            count = self._count(powered_for_us)
            body = bytes((_READ, count >> 8, count & 0xFF, 0, 0, 0, 0))
            self._say(b"\xff" + body + bytes((-sum(body) % 256,)), at_us + _THINKING_US)

    def _count(self, powered_for_us: int) -> int:
        full_ppm = self._gas["full_scale_ppm"]
        cold = powered_for_us < 1e6 * self._gas["warm_up_s"]
        ppm = _COLD_SHARE * full_ppm if cold else self._ppm() - self.zero_ppm
        return min(int(min(max(ppm, 0), full_ppm) / self._gas["ppm_per_count"] + 0.5), 0xFFFF)
