"""An anemometer that streams NMEA 0183 sentences `$--MWV,angle,R,speed,unit,A*XX`.

The angle is where the wind comes from, clockwise from the instrument's north mark. It stands still, so
relative (R) and theoretical (T) wind are the same. In calm air some leave the angle blank.
"""

from math import cos, radians, sin

from mote.drivers import nmea
from mote.estimation.arrays import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART

    from mote.estimation.arrays import Floats

RXBUF_BYTES = nmea.RXBUF_BYTES
_M_PER_S = {b"M": 1.0, b"K": 0.27777778, b"N": 0.51444444, b"S": 0.44704}
_FASTEST_M_PER_S = 100


class Anemometer:
    def __init__(self, uart: "UART", north_rad: float) -> None:
        """`north_rad` is where the north mark points, clockwise from the site's y axis."""
        self.sentences = nmea.Sentences(uart)
        self.invalid = 0
        self._north_rad = north_rad
        self._sums = zeros(4)

    def listen(self) -> None:
        """Take in what has come. The buffer holds a minute of sentences at one a second."""
        self.sentences.begin()
        while fields := self.sentences.next():
            if fields[0][2:] == b"MWV" and not self._add(fields):
                self.invalid = (self.invalid + 1) & 0xFFFF

    def take(self) -> "Floats":
        """Of the new samples: the count, the sum of the speeds, and that of the downwind unit vectors."""
        self.listen()
        sums, self._sums = self._sums, zeros(4)
        return sums

    def _add(self, fields: "list[bytes]") -> bool:
        if len(fields) != 6:
            return False
        _, angle, reference, speed, unit, status = fields
        from_deg, speed_m_per_s = nmea.number(angle), nmea.number(speed)
        if status != b"A" or reference not in (b"R", b"T") or unit not in _M_PER_S or speed_m_per_s is None:
            return False
        speed_m_per_s *= _M_PER_S[unit]
        if not 0 <= speed_m_per_s <= _FASTEST_M_PER_S or (
            angle and (from_deg is None or abs(from_deg) > 360)
        ):
            return False
        sums = self._sums
        sums[0] += 1
        sums[1] += speed_m_per_s
        if from_deg is not None:
            from_rad = radians(from_deg) + self._north_rad
            sums[2] -= sin(from_rad)
            sums[3] -= cos(from_rad)
        return True
