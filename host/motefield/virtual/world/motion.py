"""How things move, from one epoch to the next."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from random import Random

import numpy as np

from motefield.arrays import Floats
from motefield.reference.paper.dynamics import Motion
from motefield.virtual.world.random_streams import gaussian

_KEPT_ROUNDS = 64
_STRIDE_S = 0.1
_TURN_RADIUS_M = 4.0


class Course:
    """A state for every round, without end. Only the latest are kept; earlier ones are made again."""

    def __init__(self, states: Callable[[], Iterator[Floats]]) -> None:
        self._make = states
        self._rewind()

    def at(self, round_number: int) -> Floats:
        if round_number < self._made - len(self._latest):
            self._rewind()
        while self._made <= round_number:
            self._latest.append(next(self._states))
            self._made += 1
        return self._latest[round_number - self._made]

    def place_m(self, rounds: float, round_s: float) -> Floats:
        """For states (x, y, vx, vy): the cubic that meets the places and velocities of two epochs."""
        whole, part = divmod(max(rounds, 0.0), 1)
        before, after = self.at(int(whole)), self.at(int(whole) + 1)
        bend_m = round_s * part * (1 - part) * ((1 - part) * before[2:] - part * after[2:])
        return before[:2] + part**2 * (3 - 2 * part) * (after[:2] - before[:2]) + bend_m

    def _rewind(self) -> None:
        self._states = self._make()
        self._latest: deque[Floats] = deque(maxlen=_KEPT_ROUNDS)
        self._made = 0


def linear_states(motion: Motion, mean: Floats, covariance: Floats, chance: Random) -> Iterator[Floats]:
    state = mean + gaussian(covariance, chance)
    while True:
        yield state
        with np.errstate(over="ignore", invalid="ignore"):  # the user's F may be unstable
            state = motion.transition @ state + gaussian(motion.noise, chance)


def walk(
    start_m: Floats, area_m: Floats, speed_m_per_s: float, round_s: float, chance: Random
) -> Iterator[Floats]:
    """At a steady speed, in wide turns, from one random goal to the next. `area_m` is two corners."""
    radius_m = min(_TURN_RADIUS_M, float(np.ptp(area_m, axis=0).max()) / 8)
    strides = math.ceil(round_s / _STRIDE_S)
    stride_m = speed_m_per_s * round_s / strides
    sharpest_rad = stride_m / radius_m
    x_m, y_m = goal_x_m, goal_y_m = start_m.tolist()
    heading_rad = chance.uniform(0, math.tau)
    while True:
        yield np.array(
            [x_m, y_m, speed_m_per_s * math.cos(heading_rad), speed_m_per_s * math.sin(heading_rad)]
        )
        for _ in range(strides):
            if math.hypot(goal_x_m - x_m, goal_y_m - y_m) < 2 * radius_m:  # any nearer, it could only circle
                goal_x_m, goal_y_m = map(chance.uniform, *area_m.tolist())
            wanted_rad = math.remainder(math.atan2(goal_y_m - y_m, goal_x_m - x_m) - heading_rad, math.tau)
            turn_rad = max(-sharpest_rad, min(wanted_rad * min(sharpest_rad * 2, 1), sharpest_rad))
            x_m += stride_m * math.cos(heading_rad + turn_rad / 2)
            y_m += stride_m * math.sin(heading_rad + turn_rad / 2)
            heading_rad += turn_rad
