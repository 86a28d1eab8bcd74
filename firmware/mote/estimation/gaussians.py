"""Small dense Gaussians for Algorithm 1, and their consensus.

A belief is shared as (ŷ, Ω), not (ω, Ω). The mathematics is the same, but Σ κ Ω_j (ŷ_j - ŷ_i) works on
small differences, where ω = Ω ŷ would lose the estimate's digits to the condition of Ω.
Square matrices are flat, row after row.
"""

from mote import kernels
from mote.estimation.arrays import clear, floats, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from mote.estimation.arrays import Floats


class MeasurementInformation:
    """What a round's measurements add: Σ Hᵀ V⁻¹ (z - H ŷ) and Σ Hᵀ V⁻¹ H."""

    def __init__(self, size: int) -> None:
        self.vector = zeros(size)
        self.matrix = zeros(size * size)

    def clear(self) -> None:
        clear(self.vector)
        clear(self.matrix)

    def add(self, row: "Sequence[float]", innovation: float, variance: float) -> None:
        size, matrix = len(row), self.matrix
        for first in range(size):
            weight = row[first] / variance
            self.vector[first] += weight * innovation
            for second in range(size):
                matrix[first * size + second] += weight * row[second]


class Belief:
    """One Gaussian in both forms. The methods raise ArithmeticError if it stops being one."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.mean = zeros(size)
        self.information = zeros(size * size)
        self.covariance = zeros(size * size)
        self._factor = zeros(size * size)  # a full band
        self._column = zeros(size)
        self._product = zeros(size * size)

    def start(self, mean: "Sequence[float]", covariance: "Sequence[float]") -> None:
        self.mean[:] = floats(mean)
        self.covariance[:] = floats(covariance)
        self._invert(self.covariance, self.information)

    def settle(self, pull: "Sequence[float]", gain: float) -> None:
        """After `information` has changed: ŷ <- ŷ + gain Ω⁻¹ pull."""
        self._invert(self.information, self.covariance)
        size, covariance = self.size, self.covariance
        for row in range(size):
            move = 0.0
            for column in range(size):
                move += covariance[row * size + column] * pull[column]
            self.mean[row] += gain * move

    def update(self, prior: "Belief", measured: MeasurementInformation, gain: float) -> None:
        """Become `prior` plus `gain` times the news."""
        self.mean[:] = prior.mean
        for index in range(len(self.information)):
            self.information[index] = prior.information[index] + gain * measured.matrix[index]
        self.settle(measured.vector, gain)

    def predict(self, transition: "Sequence[tuple[int, int, float]]", noise: "Floats") -> None:
        """ŷ <- F ŷ and Ω <- (F Ω⁻¹ Fᵀ + W)⁻¹, with F as its non-zero (row, column, value) entries."""
        size, covariance, product, mean = self.size, self.covariance, self._product, self._column
        clear(product)
        clear(mean)
        for row, column, value in transition:
            mean[row] += value * self.mean[column]
            for other in range(size):
                product[row * size + other] += value * covariance[column * size + other]
        self.mean[:] = mean
        covariance[:] = noise
        for row, column, value in transition:
            for other in range(size):
                covariance[other * size + row] += value * product[other * size + column]
        self._invert(covariance, self.information)

    def _invert(self, matrix: "Floats", inverse: "Floats") -> None:
        size, factor, column = self.size, self._factor, self._column
        for row in range(size):
            start = (row + 1) * (size - 1)
            factor[start : start + row + 1] = matrix[row * size : row * size + row + 1]
        if not kernels.factor_band(factor, size, size - 1):
            raise ArithmeticError("matrix is not positive definite")
        for row in range(size):
            clear(column)
            column[row] = 1
            kernels.solve_band(factor, column, size - 1)
            inverse[row * size : (row + 1) * size] = column


class SharedBeliefs:
    """Several independent beliefs as they go on the air: for each, ŷ and then the lower triangle of Ω."""

    def __init__(self, count: int, size: int, weighed: int) -> None:
        """With `weighed`, a belief counts by the sum of that many diagonal entries of its Ω, not by κ."""
        self._size = size
        self._weighed = weighed
        self._triangle = [(row, column) for row in range(size) for column in range(row + 1)]
        self._stride = size + len(self._triangle)
        self.values = zeros(count * self._stride)
        self._heard = zeros(len(self.values))  # Σ κ Ω_j (ŷ_j - ŷ_i) and Σ κ Ω_j
        self._heard_weights = zeros(count)

    def accepts(self, share: "Floats", start: int) -> bool:
        """Whether every Ω is positive definite."""
        return kernels.are_definite(share, start, len(self._heard_weights), self._size)

    def absorb(self, share: "Floats", start: int, weight: float) -> None:
        """Add a neighbour's beliefs, found in `share` from `start` on, with consensus weight κ."""
        kernels.add_beliefs(
            self._heard, self._heard_weights, self.values, share, start, self._size, self._weighed, weight
        )

    def mix(self, block: int, belief: Belief) -> None:
        """Set `belief` to the average with what was absorbed. A silent neighbour's κ stays with this mote."""
        size, values, heard = self._size, self.values, self._heard
        first = block * self._stride
        heard_weight = self._heard_weights[block]
        own_weight, scale = (1.0, 1 / (1 + heard_weight)) if self._weighed else (1 - heard_weight, 1.0)
        index = first + size
        for row, column in self._triangle:
            entry = (own_weight * values[index] + heard[index]) * scale
            belief.information[row * size + column] = belief.information[column * size + row] = entry
            index += 1
        belief.mean[:] = values[first : first + size]
        belief.settle(heard[first : first + size], scale)

    def store(self, block: int, belief: Belief) -> None:
        size, index = self._size, block * self._stride
        self.values[index : index + size] = belief.mean
        for row, column in self._triangle:
            self.values[index + size] = belief.information[row * size + column]
            index += 1

    def forget_heard(self) -> None:
        clear(self._heard)
        clear(self._heard_weights)
