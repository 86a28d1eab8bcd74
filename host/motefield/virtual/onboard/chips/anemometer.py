"""A sonic anemometer that streams MWV sentences, with the habits that real ones have.

It reports against its own north mark, in whichever unit it was left at. It leaves the angle blank in calm
air, and both fields when it is faulty. It sends other sentences too, and its cable spoils a few.
"""

from .serial_line import SerialPart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

UNITS_PER_M_PER_S = {"M": 1.0, "K": 3.6, "N": 3600 / 1852}
_CALM_M_PER_S = 0.05
_OTHER_EVERY, _SPOILT_EVERY = 10, 97  # sentences
_LARGEST_BACKLOG_BYTES = 16384


def sentence(body: str) -> bytes:
    checksum = 0
    for byte in body.encode():
        checksum ^= byte
    return f"${body}*{checksum:02X}\r\n".encode()


class AnemometerChip(SerialPart):
    def __init__(self, now_us: "Callable[[], int]", baud: int, north_deg: float, unit: str) -> None:
        super().__init__(now_us)
        self.baud, self._north_deg, self._unit = baud, north_deg, unit
        self._count = 0

    def measure(self, at_us: int, speed_m_per_s: float, from_deg: float) -> None:
        if self._powered_us is None or len(self._unsent) > _LARGEST_BACKLOG_BYTES:
            return
        self._count += 1
        if speed_m_per_s != speed_m_per_s:
            data = sentence(f"WIMWV,,R,,{self._unit},V")
        else:
            angle = f"{(from_deg - self._north_deg) % 360:05.1f}" if speed_m_per_s >= _CALM_M_PER_S else ""
            speed = speed_m_per_s * UNITS_PER_M_PER_S[self._unit]
            data = sentence(f"WIMWV,{angle},R,{speed:06.2f},{self._unit},A")
        if self._count % _SPOILT_EVERY == 0:
            data = data[:7] + b"9" + data[8:]
        if self._count % _OTHER_EVERY == 0:
            data += sentence("WIXDR,C,18.5,C,0")
        self._say(data, at_us)

    def _hear(self, byte: int, at_us: int, powered_for_us: int) -> None:
        pass
