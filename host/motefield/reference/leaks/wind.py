"""An interval's wind: its mean velocity, and σθ², the variance of its direction over about ten intervals."""

import numpy as np

from motefield.arrays import Floats

SPREAD_MEMORY = 10
LARGEST_TURN = 0.5  # rad²; one reversal must not widen the plume for long


class WindSummary:
    """`state` is the last direction, as a unit vector or zero, and σθ²."""

    def __init__(self) -> None:
        self.state = np.zeros(3)

    def close(self, sums: Floats) -> Floats:
        """From the count of samples, the sum of their speeds, and the sums of their unit vectors.

        A sample without a direction has a zero vector. The turn since the last interval counts as
        spread too, which is all there is to go by in a log of means.
        """
        speed, mean = sums[1] / sums[0], sums[2:] / sums[0]
        steadiness = np.linalg.norm(mean)
        if steadiness < 1e-3:
            return np.array([0.0, 0.0, self.state[2]])
        direction, before, variance = mean / steadiness, self.state[:2], self.state[2]
        within = 2 * max(1 - steadiness, 0)
        if before.any():
            turn = min(np.sum((direction - before) ** 2) / 2, LARGEST_TURN)
            variance += (within + turn - variance) / SPREAD_MEMORY
        else:
            variance = within
        self.state = np.append(direction, variance)
        return np.append(speed * direction, variance)
