"""How sure the motes can be of their map.

With the prior's matrix P, its mean m and its weight w, the estimate solves A ŷ = ω + w P m, where
A = Ω + w P. So its error is A⁻¹ (noise - w P (y - m)). The noise has covariance Ω. If the field y has
covariance C, the error has A⁻¹ (Ω + w² P C P) A⁻¹.

The site file claims C = P⁻¹, which is a guess. So the readings weigh candidates for C (empirical Bayes):
P⁻¹ and smooth fields of several widths, each at every scale. A smooth field also curves between the grid
points, where the map is straight, and no number of readings removes that error.

Until consensus is reached, a mote's Ω overrates the sensors near it, and is not the noise's covariance.
The mean over the motes is. So the errors are those of the mean pair's estimate, plus the map's distance
from that estimate.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from motefield.arrays import Floats, Mask
from motefield.reference.models.grid import Grid
from motefield.reference.paper.information import Information

_SCALES = np.exp(np.linspace(-16, 10, 131))  # of the variance, against the site file's
_LOG_SCALE_STD = 3.0
_WIDTHS_IN_CELLS = (1.0, 1.5, 2.2)
_BIAS_SHARE = 0.5  # two standard deviations need to span a known bias only once
_MOSTLY = 0.5
_FAINTEST_MODE = 1e-5  # against the strongest; below this, float32 leaves only rounding


class MapErrors(NamedTuple):
    """At each grid point."""

    std_ppm: Floats
    unexplained: Floats  # the share of the prior's variance that the readings leave

    @property
    def guessed(self) -> Mask:
        """Where the map owes more to the prior than to the readings."""
        return self.unexplained > _MOSTLY


class ErrorModel:
    def __init__(self, grid: Grid, prior_matrix: Floats, prior_mean: float, sensors: int) -> None:
        self._grid, self._prior_matrix, self._prior_mean = grid, prior_matrix, prior_mean
        self._sensors = sensors
        rough = np.asarray(np.linalg.inv(prior_matrix), dtype=np.float64)
        self._candidates = [rough, *(rough.diagonal().mean() * _smooth(grid, w) for w in _WIDTHS_IN_CELLS)]

    def errors(self, pair: Information, prior_weight: float, map_ppm: Floats) -> MapErrors:
        """Of `map_ppm`, given the motes' mean (ω / t, Ω / t), which must hold a reading."""
        # In these modes P is the identity and Ω is diagonal.
        information, modes = eigh(pair.matrix, self._prior_matrix)
        information = np.maximum(information, 0)
        surprise = modes.T @ (pair.vector - self._prior_mean * pair.matrix.sum(axis=1))
        gain = modes / (information + prior_weight)
        to_modes = modes.T @ self._prior_matrix
        missed = prior_weight * gain @ to_modes  # w A⁻¹ P

        # More modes than sensors only echo the same readings, from where the motes once believed they stood.
        read = np.flatnonzero(information > _FAINTEST_MODE * information[-1])[-self._sensors :]
        root = np.sqrt(information[read])
        chances = self._chances(root[:, None] * to_modes[read], surprise[read] / root)
        covariance = np.tensordot(chances @ _SCALES, self._candidates, 1)
        variances = gain**2 @ information + _diagonal(missed, covariance)
        settled_ppm = self._prior_mean + gain @ surprise
        curving = _curving(self._grid, settled_ppm)
        variances += chances[1:].sum() * (_BIAS_SHARE * curving) ** 2
        variances += (_BIAS_SHARE * (map_ppm - settled_ppm)) ** 2
        rough = self._candidates[0]
        return MapErrors(np.sqrt(variances), _diagonal(missed, rough) / rough.diagonal())

    def _chances(self, rows: Floats, readings: Floats) -> Floats:
        """Of each candidate and scale, given readings = rows (y - m) + noise of unit variance."""
        strengths, axes = np.linalg.eigh(rows @ np.array(self._candidates) @ rows.T)
        variances = 1 + _SCALES[:, None] * np.maximum(strengths, 0)[:, None]
        cost = (np.log(variances) + (readings @ axes)[:, None] ** 2 / variances).sum(axis=2)
        cost += (np.log(_SCALES) / _LOG_SCALE_STD) ** 2
        chances = np.exp((cost.min() - cost) / 2)
        chances[1:] /= len(_WIDTHS_IN_CELLS)  # rough and smooth start at even odds
        return np.asarray(chances / chances.sum())


def _smooth(grid: Grid, width_in_cells: float) -> Floats:
    """The correlation between grid points, as a bell of this width."""
    cell_m = max(grid.x_m[1] - grid.x_m[0], grid.y_m[1] - grid.y_m[0])
    along_x, along_y = (
        np.exp(-0.5 * (np.subtract.outer(lines_m, lines_m) / (width_in_cells * cell_m)) ** 2)
        for lines_m in (grid.x_m, grid.y_m)
    )
    return np.asarray(np.kron(along_y, along_x))


def _curving(grid: Grid, field: Floats) -> Floats:
    """Straight pieces fitted to a parabola miss it at their ends by a twelfth of its second difference."""
    values = field.reshape(len(grid.y_m), len(grid.x_m))
    miss = np.zeros_like(values)
    for axis, points in enumerate(values.shape):
        if points > 2:
            nearest_inner = np.clip(np.arange(points) - 1, 0, points - 3)
            miss += np.abs(np.diff(values, 2, axis)).take(nearest_inner, axis) / 12
    return miss.ravel()


def _diagonal(transform: Floats, covariance: Floats) -> Floats:
    return np.asarray((transform @ covariance * transform).sum(axis=1))
