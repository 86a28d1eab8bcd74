"""An interval's wind: its mean velocity, and the variance of its direction over about ten intervals."""

from math import sqrt

from mote.estimation.arrays import clear, floats, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.estimation.arrays import Floats

_SPREAD_MEMORY = 10  # intervals: one alone misses the plume's slow meander
_LARGEST_TURN = 0.5  # rad²; one reversal must not widen the plume for long
_LEAST_STEADINESS = 1e-3  # the length of the mean unit vector; below it the wind has no direction


class WindSummary:
    def __init__(self) -> None:
        self.sums = zeros(4)  # as the anemometer gives them
        self.state = zeros(3)  # the last direction as a unit vector, and the variance

    def add(self, samples: "Floats") -> None:
        for index in range(4):
            self.sums[index] += samples[index]

    def close(self) -> "Floats | None":
        """Velocity along x and y, and the variance; None if there was no sample."""
        count, speeds, east, north = self.sums
        clear(self.sums)
        if not count:
            return None
        last_east, last_north, variance = self.state
        length = sqrt(east * east + north * north)
        if length < _LEAST_STEADINESS * count:
            return floats((0, 0, variance))
        east, north, within = east / length, north / length, 2 * max(1 - length / count, 0)
        if last_east or last_north:
            turn = ((east - last_east) ** 2 + (north - last_north) ** 2) / 2
            variance += (within + min(turn, _LARGEST_TURN) - variance) / _SPREAD_MEMORY
        else:
            variance = within
        self.state[:] = floats((east, north, variance))
        return floats((east * speeds / count, north * speeds / count, variance))
