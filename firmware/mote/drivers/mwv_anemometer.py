"""An anemometer that streams NMEA 0183 sentences `$--MWV,angle,R,speed,unit,status*XX`.

It stands still, so relative (R) and theoretical (T) wind are the same. In calm air the angle may be blank.
"""

from mote.drivers import nmea
from mote.drivers.anemometer import Anemometer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART

RXBUF_BYTES = nmea.RXBUF_BYTES  # a minute of sentences at one a second
_M_PER_S = {b"M": 1.0, b"K": 0.27777778, b"N": 0.51444444, b"S": 0.44704, b"P": 0.44704, b"F": 0.00508}
# NMEA's, then those of Gill's codes that come with good data: the last three are faults of the heater alone.
_GOOD_STATUSES = b"A 00 50 51 60 62 63 65"


class MwvAnemometer(Anemometer):
    def __init__(self, uart: "UART", north_rad: float) -> None:
        super().__init__(north_rad)
        self._sentences = nmea.Sentences(uart)

    def listen(self) -> None:
        self._sentences.begin()
        while fields := self._sentences.next():
            if fields[0][2:] == b"MWV":
                self._add(self._sentences.line, *_wind(fields))
        self.broken = self._sentences.broken


def _wind(fields: "list[bytes]") -> "tuple[float | None, float | None]":
    if len(fields) == 6:
        _, angle, reference, speed, unit, status = fields
        from_deg, in_units = nmea.number(angle), nmea.number(speed)
        if (
            status in _GOOD_STATUSES.split()
            and reference in (b"R", b"T")
            and unit in _M_PER_S
            and in_units is not None
            and (from_deg is not None or not angle)
        ):
            return in_units * _M_PER_S[unit], from_deg
    return None, None
