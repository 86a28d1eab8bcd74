"""The information about each candidate, and its consensus with the neighbours'.

Candidates are dealt in turn into slices of one packet each, which are mixed apart. A slice is the count
of intervals, Σ z², the doubtful part of that, then Ω, Σ h² (y / σy)² and ω for each of its candidates.
"""

from mote.estimation.arrays import all_finite, clear, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.estimation.arrays import Floats

INTERVALS, SQUARES, DOUBTFUL, HEAD = 0, 1, 2, 3
_LARGEST_ENTRY = 1e18


class LeakSums:
    def __init__(self, candidates: int, slices: int) -> None:
        self.candidates, self.slices = candidates, slices
        self.per_slice = (candidates + slices - 1) // slices
        self.size = HEAD + 3 * self.per_slice
        self.values = zeros(slices * self.size)
        self._heard = zeros(slices * self.size)
        self._heard_weights = zeros(slices)

    def slice(self, index: int) -> bytes:
        return bytes(self.values[index * self.size : (index + 1) * self.size])

    def is_sound(self, theirs: "Floats") -> bool:
        return all_finite(theirs, _LARGEST_ENTRY) and min(theirs[: HEAD + 2 * self.per_slice]) >= 0

    def absorb(self, index: int, theirs: "Floats", weight: float) -> None:
        heard, at = self._heard, index * self.size
        self._heard_weights[index] += weight
        for value in theirs:
            heard[at] += weight * value
            at += 1

    def mix(self) -> None:
        """A silent neighbour's weight stays with this mote."""
        values, heard = self.values, self._heard
        for index, weight in enumerate(self._heard_weights):
            for at in range(index * self.size, (index + 1) * self.size) if weight else ():
                values[at] = (1 - weight) * values[at] + heard[at]
        clear(heard)
        clear(self._heard_weights)

    def begin_interval(self, keep: float) -> None:
        values = self.values
        for at in range(len(values)):
            values[at] *= keep
        for start in range(0, len(values), self.size):
            values[start + INTERVALS] += 1

    def add(self, seen: "Floats", excess_ppm: float, doubtful: bool) -> None:
        values, per_slice = self.values, self.per_slice
        for start in range(0, len(values), self.size):
            values[start + SQUARES] += excess_ppm * excess_ppm
            values[start + DOUBTFUL] += doubtful * excess_ppm * excess_ppm
        for candidate in range(self.candidates):
            gain = seen[2 * candidate]
            if gain:
                at = candidate % self.slices * self.size + HEAD + candidate // self.slices
                values[at] += gain * gain
                values[at + per_slice] += gain * seen[2 * candidate + 1]
                values[at + 2 * per_slice] += gain * excess_ppm

    def digest(self) -> "Floats":
        """Each of the six kinds of entry, summed."""
        totals, values = zeros(6), memoryview(self.values)
        for start in range(0, len(values), self.size):
            for kind in range(3):
                first = start + HEAD + kind * self.per_slice
                totals[kind] += values[start + kind]
                totals[3 + kind] += sum(values[first : first + self.per_slice])
        return totals
