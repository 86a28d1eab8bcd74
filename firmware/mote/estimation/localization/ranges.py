"""The default localizer for ranges: block Jacobi with momentum and robust weights, and a common offset."""

from math import sqrt

from mote.estimation.arrays import zeros
from mote.estimation.localization import range_covariance, range_restarts
from mote.estimation.localization.localizer import Localizer
from mote.estimation.localization.range_restarts import (
    CYCLE_ROUNDS,
    FIRST_VOTE,
    GUIDED_ROUNDS,
    RESTING_ROUNDS,
)
from mote.estimation.localization.range_state import (
    DOUBT,
    FREEDOM,
    HEIGHT,
    LANDMARKS,
    LINKED_ROUNDS,
    MISFIT,
    NO_PATH_M,
    OFFSET,
    PATHS,
    PRIVATE_SIZE,
    PROBE_OFFSETS,
    PROBE_PLACES,
    PROBE_VELOCITIES,
    PROBES,
    SIZE,
    TRIAL_PLACES,
    TRIALS,
)
from mote.estimation.localization.shared_rules import accelerate, blend, link_signs, noise_variance, renew

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    from mote.estimation.arrays import Floats
    from mote.estimation.localization.range_covariance import Links

    # The neighbour's state, the height between the two squared, the range less the offset, the link's signs
    Ranges: TypeAlias = "list[tuple[Floats, float, float, int]]"

_PATH_TO_DISTANCE = 0.9
_SMALLEST_SCALE_M = 0.25
_GUIDED_SCALE_M = 2.5
_TRIAL_SCALE_M = 0.6
_DAMPING = 0.15
_OFFSET_GAIN = 0.5
_OFFSET_STD_M = 0.3
_LARGEST_OFFSET_M = 1.0
_FIRST_MISFIT_M2 = 2.0
_DOUBT_CYCLES = 3


class RangeLocalizer(Localizer):
    _never_negative = (MISFIT, FREEDOM)

    def __init__(self, settings: "dict[str, Any]", address: int, capacity: int) -> None:
        super().__init__(settings, address, capacity, SIZE, PRIVATE_SIZE)
        self.spread = zeros(3)
        self._landmarks_m = settings["landmarks_m"]
        self._pulls_m = zeros(PROBE_VELOCITIES)
        self._probe_forces = zeros(2 * PROBES)
        self._gradients = zeros(1 + PROBES)
        self._costs = zeros(1 + TRIALS)
        self._curvature = self._inverse = (0.0, 0.0, 0.0)  # of the estimate, kept for the probes
        self._start_at(self.position_m[0], self.position_m[1])
        self.state[HEIGHT] = self.position_m[2]
        self.state[MISFIT] = _FIRST_MISFIT_M2
        for landmark in range(LANDMARKS):
            self.state[PATHS + landmark] = 0 if landmark == settings["landmark"] else NO_PATH_M

    def resume(self, state: "Floats") -> None:
        super().resume(state)
        self.private[LINKED_ROUNDS] = 2 * GUIDED_ROUNDS  # it needs no guidance to its place

    def _step(self, rows: "list[int]", addresses: "list[int]", heard: "list[int]", round_number: int) -> None:
        state, private = self.state, self.private
        cycle, phase = divmod(round_number, CYCLE_ROUNDS)
        neighbours = [self.neighbours[row] for row in rows]
        means_m = [self.links.mean_m(row, 0) for row in rows]
        reach_m = sum(abs(mean_m) for mean_m in means_m) / len(rows)
        if not self.placed:
            self._place_among(neighbours, reach_m)
        if phase == 0:
            self._next_cycle(cycle, 0.0 if self._anchor else reach_m)
        self._find_paths(neighbours, means_m)

        ranges = []
        for row, far, mean_m in zip(rows, neighbours, means_m):
            height_m = far[HEIGHT] - state[HEIGHT]
            range_m = mean_m - (state[OFFSET] + far[OFFSET]) / 2
            ranges.append(
                (far, height_m * height_m + 1e-9, range_m, link_signs(self._address, addresses[row]))
            )
        links: Links = []
        guidance = (
            0.0 if self._settings["placed"] else max(1 - private[LINKED_ROUNDS] / (2 * GUIDED_ROUNDS), 0)
        )
        self._pull(0, ranges, guidance, reach_m, phase >= FIRST_VOTE, links)
        if phase < RESTING_ROUNDS:  # else places heard before a jump to a trial would fling this mote back
            self._pulls_m[0] = self._pulls_m[1] = 0
        for trial in range(TRIALS):
            self._pull(
                1 + trial, ranges, range_restarts.guidance(trial, phase), reach_m, phase >= FIRST_VOTE, None
            )
        if phase >= FIRST_VOTE:
            range_restarts.vote(state, neighbours, self._costs)

        site_links = self._settings["motes"] * len(rows) / 2
        variance_m2 = self._weigh_errors(neighbours, links, site_links)
        self._estimate_offsets(neighbours, links, variance_m2, site_links)
        if not self._anchor:
            self._move()
        private[LINKED_ROUNDS] = min(private[LINKED_ROUNDS] + 1, CYCLE_ROUNDS)

    def _start_at(self, x_m: float, y_m: float) -> None:
        for layout in range(1 + TRIALS):
            self.state[_place_of(layout)], self.state[_place_of(layout) + 1] = x_m, y_m

    def _place_among(self, neighbours: "list[Floats]", reach_m: float) -> None:
        x_m, y_m = (
            sum(far[axis] for far in neighbours) / len(neighbours)
            + reach_m * range_restarts.jitter(self._address, axis, 0) / 2
            for axis in range(2)
        )
        self._start_at(x_m, y_m)
        self.placed = True

    def _next_cycle(self, cycle: int, reach_m: float) -> None:
        state, private = self.state, self.private
        if private[LINKED_ROUNDS] >= CYCLE_ROUNDS - FIRST_VOTE:
            private[DOUBT] = _DOUBT_CYCLES if range_restarts.tied(state) else max(private[DOUBT] - 1, 0)
            best = range_restarts.winner(state)
            if best:
                state[0], state[1] = state[best], state[best + 1]
                private[0] = private[1] = 0
        range_restarts.restart(state, self._address, cycle, reach_m)
        private[2:PROBE_VELOCITIES] = zeros(2 * TRIALS)

    def _find_paths(self, neighbours: "list[Floats]", means_m: "list[float]") -> None:
        """Bellman-Ford: the shortest chain of ranges to each landmark."""
        for landmark in range(len(self._landmarks_m)):
            if landmark != self._settings["landmark"]:
                path_m = min(
                    far[PATHS + landmark] + max(mean_m, 0.1) for far, mean_m in zip(neighbours, means_m)
                )
                self.state[PATHS + landmark] = min(path_m, NO_PATH_M)

    def _pull(
        self,
        layout: int,
        ranges: "Ranges",
        guidance: float,
        reach_m: float,
        voting: bool,
        links: "Links | None",
    ) -> None:
        """The block Jacobi step of one layout, and its cost. Fills `links` with how each link fits."""
        state, at = self.state, _place_of(layout)
        x_m, y_m = state[at], state[at + 1]
        scale_m = _TRIAL_SCALE_M if layout else max(_SMALLEST_SCALE_M, 2.5 * sqrt(state[MISFIT]))
        if guidance:
            scale_m = _GUIDED_SCALE_M
        force_x = force_y = xx = xy = yy = total = cost = 0.0
        for far, height_m2, range_m, signs in ranges:
            dx_m, dy_m = far[at] - x_m, far[at + 1] - y_m
            distance_m = sqrt(dx_m * dx_m + dy_m * dy_m + height_m2)
            misfit_m = distance_m - range_m
            size = misfit_m / scale_m
            # A blocked link reads long, so such links may be all but ignored; the others always pull.
            weight = 1 / (1 + size * size) if size < 0 and not guidance else 1 / max(abs(size), 1)
            along_x, along_y = dx_m / distance_m, dy_m / distance_m
            weighted_x, weighted_y = weight * along_x, weight * along_y
            force_x += weighted_x * misfit_m
            force_y += weighted_y * misfit_m
            xx += weighted_x * along_x
            xy += weighted_x * along_y
            yy += weighted_y * along_y
            total += weight
            if voting:
                cost += range_restarts.link_cost(misfit_m)
            if links is not None:
                links.append((far, along_x, along_y, weight, misfit_m, signs))
        if voting and self._settings["placed"]:
            cost += range_restarts.guess_cost(x_m, y_m, self._settings["position_m"])
        self._costs[layout] = cost

        for landmark in range(len(self._landmarks_m) if guidance else 0):
            path_m = state[PATHS + landmark]
            if 0 < path_m < NO_PATH_M:
                dx_m, dy_m = self._landmarks_m[landmark][0] - x_m, self._landmarks_m[landmark][1] - y_m
                spring = guidance * min(1, reach_m / path_m)
                stretch = spring * (1 - _PATH_TO_DISTANCE * path_m / sqrt(dx_m * dx_m + dy_m * dy_m + 1e-9))
                force_x += stretch * dx_m
                force_y += stretch * dy_m
                total += spring
        # Full damping is stress majorization, which is safe far from a solution; little is Gauss-Newton.
        damping = 1.0 if guidance else _DAMPING
        kept = 1 - damping
        inverse = range_covariance.invert(kept * xx + damping * total, kept * xy, kept * yy + damping * total)
        self._pulls_m[2 * layout], self._pulls_m[2 * layout + 1] = _times(inverse, force_x, force_y)
        if not layout:
            self._curvature, self._inverse = (xx, xy, yy), inverse

    def _weigh_errors(self, neighbours: "list[Floats]", links: "Links", site_links: float) -> float:
        """Set the error bars and the flag. Returns the variance of a link's error."""
        state = self.state
        freedom, unit = range_covariance.probe(
            state, links, self._curvature, self._probe_forces, self._gradients
        )
        largest_m2 = 6 * state[MISFIT] + 0.01
        squares_m2 = sum(min(misfit_m * misfit_m, largest_m2) for _, _, _, _, misfit_m, _ in links)
        renew(state, neighbours, MISFIT, squares_m2 / len(links))
        renew(state, neighbours, FREEDOM, freedom)
        stated_m = self._settings["link_std_m"]
        variance_m2 = noise_variance(state[MISFIT], state[FREEDOM], site_links, stated_m * stated_m)
        if not self._anchor:
            for entry in range(3):
                self.spread[entry] = variance_m2 * unit[entry]
            paths = sum(path_m < NO_PATH_M for path_m in state[PATHS:TRIAL_PLACES])
            unsupported = len(links) < 3 or paths < 3 or self.private[DOUBT] > 0
            self.ambiguous = unsupported or range_covariance.mirror_fits(
                state, neighbours, variance_m2, self.spread
            )
        return variance_m2

    def _estimate_offsets(
        self, neighbours: "list[Floats]", links: "Links", variance_m2: float, site_links: float
    ) -> None:
        """Consensus, and a gradient step, on the offset common to all ranges; likewise in each probe."""
        state, gradients = self.state, self._gradients
        gradients[0] = sum(weight * misfit_m for _, _, _, weight, misfit_m, _ in links) / len(links)
        prior_weight = min(variance_m2 / (_OFFSET_STD_M * _OFFSET_STD_M * max(site_links, 1)), 1)
        prior_mean = _OFFSET_STD_M / sqrt(variance_m2)
        for index in range(1 + PROBES):
            at = PROBE_OFFSETS + index - 1 if index else OFFSET
            centre = (prior_mean if index % 2 else -prior_mean) if index else 0.0
            gradient = gradients[index] + prior_weight * (state[at] - centre)
            state[at] = blend(state, neighbours, at) - _OFFSET_GAIN * gradient
        state[OFFSET] = max(-_LARGEST_OFFSET_M, min(state[OFFSET], _LARGEST_OFFSET_M))

    def _move(self) -> None:
        state, private, forces = self.state, self.private, self._probe_forces
        for slot in range(PROBE_VELOCITIES):
            accelerate(state, _place_of(slot // 2) + slot % 2, private, slot, self._pulls_m[slot])
        for first in range(0, 2 * PROBES, 2):
            for axis, pull in enumerate(_times(self._inverse, forces[first], forces[first + 1])):
                accelerate(state, PROBE_PLACES + first + axis, private, PROBE_VELOCITIES + first + axis, pull)
        self.position_m[:2] = state[:2]


def _place_of(layout: int) -> int:
    """Layout 0 is the estimate, and the others are the trials."""
    return TRIAL_PLACES + 2 * layout - 2 if layout else 0


def _times(matrix: "tuple[float, float, float]", x: float, y: float) -> "tuple[float, float]":
    return matrix[0] * x + matrix[1] * y, matrix[1] * x + matrix[2] * y
