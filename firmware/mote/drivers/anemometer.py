"""What every anemometer's driver does: sum up the samples, in the site's axes.

A direction is where the wind comes from, clockwise from the instrument's north mark.
"""

from math import cos, radians, sin

from mote.drivers import tap
from mote.estimation.arrays import zeros
from mote.wire.telemetry import TAP_WIND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.estimation.arrays import Floats

_FASTEST_M_PER_S = 100


class Anemometer:
    """`message` is the newest since `take`, as it came. `broken` counts lines that were no sentence."""

    def __init__(self, north_rad: float) -> None:
        """`north_rad` is where the north mark points, clockwise from the site's y axis."""
        self.message = b""
        self.broken = 0
        self._north_rad = north_rad
        self._sums, self._sums_before = zeros(4), zeros(4)

    def listen(self) -> None:
        """Take in what has come. Never waits."""
        raise NotImplementedError

    def take(self) -> "Floats":
        """Of the new samples: the count, the sum of the speeds, and that of the downwind unit vectors."""
        self.listen()
        if self.message:  # with the sums before it, the host can tell what this message added
            tap.note(TAP_WIND, bytes(self._sums_before) + self.message)
        sums, self._sums, self.message = self._sums, zeros(4), b""
        return sums

    def _add(self, message: bytes, speed_m_per_s: "float | None", from_deg: "float | None") -> None:
        """The speed is None if the message gives no wind, and the direction alone in calm air."""
        sums = self._sums
        self.message, self._sums_before[:] = message, sums
        if speed_m_per_s is None or not (
            0 <= speed_m_per_s <= _FASTEST_M_PER_S and abs(from_deg or 0) <= 360
        ):
            return
        sums[0] += 1
        sums[1] += speed_m_per_s
        if from_deg is not None:
            from_rad = radians(from_deg) + self._north_rad
            sums[2] -= sin(from_rad)
            sums[3] -= cos(from_rad)
