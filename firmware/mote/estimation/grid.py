"""The grid of the methane map, and the row H by which a sensor sees it."""

from math import sqrt

from mote import kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from mote.estimation.arrays import Floats


class Grid:
    """Points are numbered with x running fastest. The field between them is bilinear."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self.columns, self.rows = settings["shape"]
        self.size = self.columns * self.rows
        self._corner_m = settings["corner_m"]
        self._step_m = settings["step_m"]

    def add_point(self, row: "Floats", x_m: float, y_m: float, weight: float) -> None:
        """Add the H of a point to `row`. Outside the grid, the nearest edge is seen."""
        (west_m, south_m), (step_x_m, step_y_m) = self._corner_m, self._step_m
        kernels.add_point(
            row, self.columns, self.rows, (x_m - west_m) / step_x_m, (y_m - south_m) / step_y_m, weight
        )

    def add_beam(self, row: "Floats", start_m: "Sequence[float]", beam_m: "list[float]") -> None:
        """Add the integral of H along a beam. Within a cell it is a quadratic, so Simpson's rule is exact."""
        ends = [0.0, 1.0]
        for axis, points in ((0, self.columns), (1, self.rows)):
            for line in range(points if beam_m[axis] else 0):
                share = (self._corner_m[axis] + line * self._step_m[axis] - start_m[axis]) / beam_m[axis]
                if 0 < share < 1:
                    ends.append(share)
        ends.sort()
        length_m = sqrt(beam_m[0] * beam_m[0] + beam_m[1] * beam_m[1])
        for near, far in zip(ends, ends[1:]):
            for share, parts in ((near, 1), ((near + far) / 2, 4), (far, 1)):
                x_m, y_m = start_m[0] + share * beam_m[0], start_m[1] + share * beam_m[1]
                self.add_point(row, x_m, y_m, length_m * (far - near) * parts / 6)
