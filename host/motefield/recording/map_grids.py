"""The grid on which a mote mapped. By default it spans the motes, so it too moves when they are edited."""

from typing import NamedTuple

import numpy as np

from motefield.arrays import Floats
from motefield.site.model import Site
from motefield.site.settings.schema import FieldGrid

_SAME_M = 0.02  # settings hold 8 digits, of up to 100 km


class MapGrid(NamedTuple):
    """Its lines, in the site's coordinates."""

    x_m: Floats
    y_m: Floats

    @classmethod
    def of_settings(cls, field: FieldGrid, origin_m: Floats) -> "MapGrid":
        axes = zip(origin_m + field["corner_m"], field["step_m"], field["shape"], strict=True)
        return cls(*(first_m + step_m * np.arange(points) for first_m, step_m, points in axes))

    @property
    def size(self) -> int:
        return len(self.x_m) * len(self.y_m)

    def is_that_of(self, site: Site) -> bool:
        return site.field is not None and all(
            own.shape == other.shape and np.abs(own - other).max() < _SAME_M
            for own, other in zip(self, site.grid_axes_m(), strict=True)
        )

    def put_in(self, site: Site) -> Site:
        if site.field is None or self.is_that_of(site):
            return site
        x_m, y_m = ((float(lines_m[0]), float(lines_m[-1])) for lines_m in self)
        field = site.field.model_copy(update={"grid": tuple(map(len, self)), "x_m": x_m, "y_m": y_m})
        return site.model_copy(update={"field": field})

    def resampled(self, values: Floats, site: Site) -> Floats:
        """At the site's grid points, bilinearly as the motes model the field. NaN outside this grid."""
        along_x, along_y = map(_weights, self, site.grid_axes_m())
        return np.asarray(along_y @ values.reshape(len(self.y_m), len(self.x_m)) @ along_x.T).ravel()


def _weights(from_m: Floats, to_m: Floats) -> Floats:
    weights = np.column_stack([np.interp(to_m, from_m, unit) for unit in np.eye(len(from_m))])
    weights[(to_m < from_m[0] - _SAME_M) | (to_m > from_m[-1] + _SAME_M)] = np.nan
    return weights
