"""The joint filter for a static field.

It holds the sums (ω, Ω) and an age t, which is averaged along with them so that motes may start at
different times. When all start together it is the paper's t.
"""

from abc import ABC, abstractmethod

import numpy as np

from motefield.arrays import Floats, Mask
from motefield.reference.paper.information import Information


class FieldNetwork(ABC):
    def __init__(self, motes: int, prior_matrix: Floats, prior_mean: float) -> None:
        size = len(prior_matrix)
        self.sums = Information.none(motes, size)
        self.age, self.prior_weight = np.zeros(motes), np.ones(motes)
        self._prior = Information(prior_matrix @ np.full(size, prior_mean), prior_matrix)

    @abstractmethod
    def step(self, weights: Floats, rows: Floats, readings: Floats) -> None:
        """One round. `rows` holds each H(x̂_i), all zero for a mote with no place; no reading is NaN."""

    def posterior(self) -> Information:
        """(ω / t, Ω / t) plus the prior. With the prior δI, its mean is Theorem 3's (Ω + tδI)⁻¹ ω."""
        prior = Information(self._prior.vector[None], self._prior.matrix[None])
        return self.per_round() + prior.scaled(self.prior_weight)

    def per_round(self) -> Information:
        return self.sums.scaled(1 / np.where(self.age > 0, self.age, 1))

    @staticmethod
    def _older(age: Floats, contributes: Mask) -> Floats:
        """Time counts from the first reading that reaches a mote."""
        return np.asarray(age + ((age > 0) | contributes))


class PaperField(FieldNetwork):
    """ω_i <- Σ_j κ_ij ω_j + Ĥᵀ V⁻¹ z_i and Ω_i <- Σ_j κ_ij Ω_j + Ĥᵀ V⁻¹ Ĥ."""

    def __init__(self, motes: int, size: int, noise: float | Floats, delta: float) -> None:
        super().__init__(motes, delta * np.eye(size), 0.0)
        self._noise = noise

    def step(self, weights: Floats, rows: Floats, readings: Floats) -> None:
        contributes = ~np.isnan(readings) & rows.any(axis=1)
        variances = np.where(contributes, self._noise**2, np.inf)
        self.sums = self.sums.mixed(weights) + Information.of_readings(
            rows, variances, np.nan_to_num(readings)
        )
        self.age = self._older(weights @ self.age, contributes)
