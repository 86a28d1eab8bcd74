"""The distributed information filter of the paper's sections III and V, for all motes at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from motefield.arrays import Floats


@dataclass
class Information:
    """The Gaussians G(ω_i, Ω_i). The first index of both arrays is the mote."""

    vector: Floats
    matrix: Floats

    @classmethod
    def none(cls, motes: int, size: int) -> "Information":
        return cls(np.zeros((motes, size)), np.zeros((motes, size, size)))

    @classmethod
    def of_readings(cls, rows: Floats, variances: Floats, readings: Floats) -> "Information":
        """(Hᵀ V⁻¹ z, Hᵀ V⁻¹ H) for one scalar reading per mote; an infinite variance means none."""
        weighted = rows / variances[:, None]
        return cls(weighted * readings[:, None], weighted[:, :, None] * rows[:, None, :])

    @classmethod
    def of_moments(cls, mean: Floats, covariance: Floats) -> "Information":
        return cls.of_mean(mean, np.asarray(np.linalg.inv(covariance), dtype=np.float64))

    @classmethod
    def of_mean(cls, mean: Floats, matrix: Floats) -> "Information":
        return cls((matrix @ mean[..., None])[..., 0], matrix)

    def __add__(self, other: "Information") -> "Information":
        return Information(self.vector + other.vector, self.matrix + other.matrix)

    def scaled(self, factors: Floats) -> "Information":
        return Information(_per_mote(factors, self.vector), _per_mote(factors, self.matrix))

    def mixed(self, weights: Floats) -> "Information":
        """Lemma 1, the geometric mean of the neighbours' densities: Σ_j κ_ij (ω_j, Ω_j)."""
        return Information(np.tensordot(weights, self.vector, 1), np.tensordot(weights, self.matrix, 1))

    def mean(self) -> Floats:
        """ŷ_i = Ω_i⁻¹ ω_i."""
        return np.asarray(np.linalg.solve(self.matrix, self.vector[..., None])[..., 0], dtype=np.float64)

    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.matrix), dtype=np.float64)


def metropolis_weights(heard: NDArray[np.bool_], own_degree: Floats, their_degree: Floats) -> Floats:
    """κ_ij = 1 / (1 + max(d_i, d_j)) where i heard j. Mote i keeps the rest, so each row sums to 1."""
    weights = heard / (1.0 + np.maximum(own_degree[:, None], their_degree))
    return np.asarray(weights + np.diag(1 - weights.sum(axis=1)))


def _per_mote(factors: Floats, values: Floats) -> Floats:
    return values * factors.reshape(*factors.shape, *[1] * (values.ndim - factors.ndim))
