"""The paper's localizer: x̂_i <- (Σ E_ij⁻¹)⁻¹ Σ E_ij⁻¹ (x̂_j - s_ij), with s_ij a link's mean.

A range r stands in for the vector as s_ij = r unit(x̂_j - x̂_i), which makes the step stress
majorization. A silent neighbour is taken to be where it last said.
"""

from math import sqrt

from mote.estimation.arrays import zeros
from mote.estimation.localization.link_weights import LinkWeights
from mote.estimation.localization.localizer import Localizer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_COINCIDENT_M = 1e-6


class PaperLocalizer(Localizer):
    def __init__(self, settings: "dict[str, Any]", address: int, capacity: int) -> None:
        super().__init__(settings, address, capacity, 3, 0)
        self.state = self.position_m
        self._weights = LinkWeights(settings)

    def _step(self, rows: "list[int]", addresses: "list[int]", heard: "list[int]", round_number: int) -> None:
        if self._anchor:
            return
        if self.width > 1:
            self._follow_vectors(rows, addresses)
        elif self.placed:
            self._follow_ranges(rows, addresses)
        else:
            for axis in range(2):
                self.state[axis] = sum(self.neighbours[row][axis] for row in rows) / len(rows)
        self.placed = True

    def _follow_ranges(self, rows: "list[int]", addresses: "list[int]") -> None:
        x_m, y_m, z_m = self.state
        pull_x_m = pull_y_m = 0.0
        for row in rows:
            far = self.neighbours[row]
            dx_m, dy_m, dz_m = far[0] - x_m, far[1] - y_m, far[2] - z_m
            if abs(dx_m) < _COINCIDENT_M and abs(dy_m) < _COINCIDENT_M:
                # No direction to go by: the two part along one that both derive from their addresses.
                dx_m = 0.01 * (addresses[row] - self._address)
                dy_m = dx_m * ((addresses[row] + self._address) % 5 - 2)
            distance_m = sqrt(dx_m * dx_m + dy_m * dy_m + dz_m * dz_m)
            stretch = (distance_m - self.links.mean_m(row, 0)) / distance_m
            pull_x_m += stretch * dx_m
            pull_y_m += stretch * dy_m
        self.state[0] += pull_x_m / len(rows)
        self.state[1] += pull_y_m / len(rows)

    def _follow_vectors(self, rows: "list[int]", addresses: "list[int]") -> None:
        weights, axes = self._weights, range(self.dimensions)
        weights.begin([addresses[row] for row in rows])
        pull_m = zeros(self.dimensions)
        for row in rows:
            misfit_m = [
                self.neighbours[row][axis] - self.state[axis] - self.links.mean_m(row, axis) for axis in axes
            ]
            weights.add_force(pull_m, addresses[row], weights.whiten(addresses[row], misfit_m))
        weights.solve(pull_m)
        for axis in axes:
            self.state[axis] += pull_m[axis]
