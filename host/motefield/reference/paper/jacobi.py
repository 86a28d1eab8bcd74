"""The Jacobi localizer of the paper's section IV, for all motes at once.

Links are directed and given as lists: link k belongs to mote `owner[k]`, and the other arrays hold,
row by row, what that mote knows about the far end.
"""

import numpy as np

from motefield.arrays import Floats, Indices, Mask
from motefield.reference.paper.neighbourhood import Localizer, Neighbourhood

COINCIDENT_M = 1e-6


def jacobi_step(
    estimates_m: Floats, owner: Indices, far_end_m: Floats, vectors_m: Floats, information: Floats
) -> Floats:
    """x̂_i = (Σ_j E_ij⁻¹)⁻¹ (Σ_j E_ij⁻¹ x̂_j - σ_i), where σ_i = Σ_j E_ij⁻¹ s̄_ij.

    `vectors_m` holds the means s̄_ij and `information` the matrices E_ij⁻¹. A mote with no link stays.
    """
    motes, dimensions = estimates_m.shape
    degree = _sum_by_owner(owner, information, motes)
    pull = _sum_by_owner(owner, np.einsum("kab,kb->ka", information, far_end_m - vectors_m), motes)
    linked = np.bincount(owner, minlength=motes) > 0
    degree[~linked] = np.eye(dimensions)
    return np.where(linked[:, None], np.linalg.solve(degree, pull[..., None])[..., 0], estimates_m)


class PaperLocalizer(Localizer):
    """The Jacobi step on each mote's own means. A range r̄_ij stands in as s̄_ij = r̄_ij unit(x̂_j - x̂_i)."""

    def __init__(self, start_m: Floats, anchor: Mask, guessed: Mask) -> None:
        """`start_m` holds x, y and z; z is estimated only from vectors that have three entries."""
        super().__init__(start_m, anchor, guessed, 3, np.arange(0), 0)

    def _step(self, links: Neighbourhood) -> None:
        state, size = self.state, max(links.mean_m.shape[1], 2)
        if links.mean_m.shape[1] > 1:
            information = links.whitening.transpose(0, 2, 1) @ links.whitening
            moved_m = jacobi_step(
                state[:, :size], links.owner, links.far_state[:, :size], links.mean_m, information
            )
        else:
            apart_m = _separations(links, state)
            vectors_m = apart_m * links.mean_m / np.linalg.norm(apart_m, axis=1, keepdims=True)
            far_end_m, alike = state[links.owner] + apart_m, np.tile(np.eye(2), (len(apart_m), 1, 1))
            moved_m = jacobi_step(state[:, :2], links.owner, far_end_m[:, :2], vectors_m[:, :2], alike)
            moved_m[~self.placed] = links.mean(links.far_state[:, :2])[~self.placed]
        state[~self._anchor, :size] = moved_m[~self._anchor]


def _separations(links: Neighbourhood, state: Floats) -> Floats:
    """x̂_j - x̂_i. Two motes in one place part along a direction that both derive from their addresses."""
    apart_m, owner, far = links.far_state - state[links.owner], links.owner, links.far
    coincident = np.all(np.abs(apart_m[:, :2]) < COINCIDENT_M, axis=1)
    parting_m = 0.01 * (far - owner)[:, None] * np.stack([np.ones(len(far)), (far + owner) % 5 - 2], axis=1)
    apart_m[coincident, :2] = parting_m[coincident]
    return np.asarray(apart_m)


def _sum_by_owner(owner: Indices, terms: Floats, motes: int) -> Floats:
    total = np.zeros((motes, *terms.shape[1:]))
    np.add.at(total, owner, terms)
    return total
