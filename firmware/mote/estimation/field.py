"""The information filter for a static methane field.

Only a few diagonals of Ω are ever non-zero, so the pair holds ω and then just those, end to end.
With point sensors alone two of them are twins, and one stands for both.

The paper's rule adds each reading once, at the position of the moment, where it stays for ever. The
default keeps the mean of a mote's readings and adds that every round, at the newest position and with
a higher gain, so that what was placed wrongly fades as 1 / t^gain. When its position shifts,
the mean starts again, and counts for little until the position has stood still for some readings.
"""

from mote.estimation.arrays import clear, floats, zeros
from mote.estimation.banded import BandMatrix
from mote.estimation.consensus import InformationPair
from mote.estimation.grid import Grid

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.estimation.arrays import Floats

_MOST_READINGS = 65536  # beyond this, float32 would drop a reading's effect on the mean
_SAME_PLACE_M2 = 1.0
_AMPLE_PIVOT = 30  # times the prior's diagonal: the readings alone then fix the field
_FAINTEST_PRIOR = 1e-6
# Where things lie in `readings`. x and y are where they were taken.
_COUNT, _MEAN, _X, _Y, _PRIOR_WEIGHT = 0, 1, 2, 3, 4


class FieldFilter:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._grid = grid = Grid(settings)
        self._diagonal_start = {}
        end = 1 + grid.size
        for offset in grid.offsets:
            self._diagonal_start[offset] = end
            end += grid.size - offset
        self.pair = InformationPair(end - 1)
        self.readings = floats((0, 0, 0, 0, 1))
        self.estimate_ppm = zeros(grid.size)
        self._system = BandMatrix(grid.size, max(grid.offsets))
        self._prior = self._smoothness_prior()
        # Where each diagonal begins in the band and in the pair, and its length
        bandwidth, twin = self._system.bandwidth, settings["twin"]
        self._diagonals = [
            ((at + 1) * bandwidth, start, grid.size - at) for at, start in self._diagonal_start.items()
        ]
        if twin:
            self._diagonals.append(
                ((twin + 2) * bandwidth + 1, self._diagonal_start[twin + 2], grid.size - twin - 2)
            )

    def step(self, reading: "float | None", position_m: "Floats | None") -> bool:
        """False if the shares made Ω indefinite, so that the step was taken without them.

        Raises ArithmeticError, and forgets its own pair, if that was at fault.
        """
        measured, values = self._measured(reading, position_m), self.pair.values
        before = values[:]
        for with_shares in (True, False):
            self._update(measured, position_m)
            try:
                self._solve()
                return with_shares
            except ArithmeticError:
                values[:] = before
                self.readings[_PRIOR_WEIGHT] = 1
        clear(values)
        raise ArithmeticError("this mote's own information is not positive definite")

    def is_sound(self, share: "Floats", start: int) -> bool:
        """Whether a neighbour's Ω is positive semi-definite, to within the prior."""
        try:
            self._factor(share, start, 1.0)
        except ArithmeticError:
            return False
        return True

    def _update(self, measured: "tuple[float, float] | None", position_m: "Floats | None") -> None:
        settings, values = self._settings, self.pair.values
        gain = self.pair.mix(settings["gain"])
        started = values[0] > 0  # the age counts from the network's first reading
        if measured and position_m is not None:
            footprint: dict[int, float] = {}
            if settings["beam_m"]:
                self._grid.add_beam(footprint, position_m, settings["beam_m"])
            else:
                self._grid.add_point(footprint, position_m[0], position_m[1], 1.0)
            value, information = measured
            self._add(footprint, value, gain * information)
            started = True
        if started:
            values[0] = min(values[0] + 1, settings["oldest_age"])

    def digest(self) -> "Floats":
        values, middle = self.pair.values, 1 + self._grid.size // 2
        return floats(
            (
                values[0],
                sum(values[1:middle]),
                sum(values[middle : 1 + self._grid.size]),
                self.readings[_PRIOR_WEIGHT],
            )
        )

    def _measured(self, reading: "float | None", position_m: "Floats | None") -> "tuple[float, float] | None":
        """The value z to add this round, and its information."""
        settings = self._settings
        variance = settings["noise"] * settings["noise"]
        if not settings["averages"]:
            return None if reading is None else (reading, 1 / variance)
        if position_m is None:
            return None
        readings = self.readings
        dx_m, dy_m = position_m[0] - readings[_X], position_m[1] - readings[_Y]
        if dx_m * dx_m + dy_m * dy_m > _SAME_PLACE_M2:
            readings[:_PRIOR_WEIGHT] = floats((0, 0, position_m[0], position_m[1]))
        count = readings[_COUNT] = min(readings[_COUNT] + (reading is not None), _MOST_READINGS)
        if not count:
            return None
        remembered = min(count, settings["memory"])
        if reading is not None:
            readings[_MEAN] += (reading - readings[_MEAN]) / remembered
        unsettled = settings["unsettled"] / (count * count)
        variance = (
            variance / remembered + settings["model_error"] * settings["model_error"] + unsettled * unsettled
        )
        # Consensus averages over the motes; their number turns that back into the central sum.
        return readings[_MEAN], settings["motes"] / variance

    def _add(self, footprint: "dict[int, float]", value: float, information: float) -> None:
        values = self.pair.values
        for point, share in footprint.items():
            weight = information * share
            values[1 + point] += weight * value  # Hᵀ V⁻¹ z
            for other, other_share in footprint.items():
                # Not the twin; nor a point that is out of reach, and listed at a grid line with a share of 0.
                if other - point in self._diagonal_start:
                    values[self._diagonal_start[other - point] + point] += weight * other_share  # Hᵀ V⁻¹ H

    def _smoothness_prior(self) -> "Floats":
        """ridge I + smoothness L, with L the Laplacian of the grid, laid out like the band of the system."""
        grid, bandwidth = self._grid, self._system.bandwidth
        smoothness = self._settings["smoothness"]
        prior = zeros(len(self._system.entries))
        for point in range(grid.size):
            diagonal = (point + 1) * bandwidth + point
            prior[diagonal] += self._settings["ridge"]
            for axis, offset in ((0, 1), (1, grid.columns)):
                if point >= offset and (axis or point % grid.columns):
                    prior[diagonal] += smoothness[axis]
                    prior[diagonal - offset * (bandwidth + 1)] += smoothness[axis]
                    prior[diagonal - offset] -= smoothness[axis]
        return prior

    def _factor(self, values: "Floats", first: int, prior_weight: float) -> None:
        """Factor the prior plus the Ω of the pair that lies in `values` from `first` on."""
        system = self._system
        entries, stride = system.entries, system.bandwidth + 1
        entries[:] = self._prior
        if prior_weight < 1:
            for index in range(len(entries)):
                entries[index] *= prior_weight
        for index, start, count in self._diagonals:
            for value in memoryview(values)[first + start : first + start + count]:
                entries[index] += value
                index += stride
        system.factor()

    def _solve(self) -> None:
        values, system, weight = self.pair.values, self._system, self.readings[_PRIOR_WEIGHT]
        self._factor(values, 0, weight)
        estimate = self.estimate_ppm
        pull = weight * self._settings["ridge"] * self._settings["prior_mean_ppm"]
        for point in range(system.size):
            estimate[point] = values[1 + point] + pull
        system.solve(estimate)
        if self._settings["averages"]:
            self._fade_prior()

    def _fade_prior(self) -> None:
        """Where the readings alone fix the field the prior only biases it, so it gives way."""
        entries, prior, bandwidth = self._system.entries, self._prior, self._system.bandwidth
        pivot = min(
            entries[at] * entries[at] / prior[at] for at in range(bandwidth, len(entries), bandwidth + 1)
        )
        change = max(0.98, min(_AMPLE_PIVOT / pivot, 2))
        self.readings[_PRIOR_WEIGHT] = max(_FAINTEST_PRIOR, min(self.readings[_PRIOR_WEIGHT] * change, 1))
