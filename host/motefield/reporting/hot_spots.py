"""The peaks of a methane map that stand clear of the background."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from motefield.arrays import Floats
from motefield.reference.default.field_errors import MapErrors
from motefield.reporting.uncertainty import reach_95
from motefield.site.model import Site

MOST_HOT_SPOTS = 5
_NOISE_STDS = 3


class HotSpot(NamedTuple):
    x_m: float
    y_m: float
    ppm: float
    reach_ppm: float | None  # of the 95 % interval

    def __str__(self) -> str:
        reach = "" if self.reach_ppm is None else f" ± {self.reach_ppm:.0f}"
        return f"{self.ppm:.0f}{reach} ppm near x = {self.x_m:z.0f} m, y = {self.y_m:z.0f} m"


def hot_spots(site: Site, field_ppm: Floats, errors: MapErrors | None) -> list[HotSpot]:
    """Grid points that top their neighbours, and the background by more than their error; highest first."""
    assert site.field
    x_m, y_m = site.grid_axes_m()
    # The tilt lets only one point of a plateau win.
    tilted = (field_ppm - 1e-9 * np.arange(field_ppm.size)).reshape(len(y_m), len(x_m))
    around = sliding_window_view(np.pad(tilted, 1, mode="edge"), (3, 3)).max(axis=(2, 3))
    reach_ppm = reach_95(1) * errors.std_ppm if errors else np.zeros_like(field_ppm)
    clear = field_ppm - site.gas.background_ppm > np.maximum(reach_ppm, _NOISE_STDS * site.field.noise_ppm)
    peaks = sorted(np.flatnonzero((tilted == around).ravel() & clear), key=lambda point: -field_ppm[point])
    return [
        HotSpot(
            float(x_m[point % len(x_m)]),
            float(y_m[point // len(x_m)]),
            float(field_ppm[point]),
            float(reach_ppm[point]) if errors else None,
        )
        for point in peaks[:MOST_HOT_SPOTS]
    ]
