"""Methane and wind against time, made fit to draw."""

from typing import NamedTuple

import numpy as np

from motefield.arrays import Floats
from motefield.estimators.leaks.intervals import Intervals

_MOST_BINS = 700


class Timeline(NamedTuple):
    """Thinned: each bin has its highest reading and its mean wind."""

    times_s: Floats
    ppm: Floats  # by bin, then by address
    speeds_m_per_s: Floats
    from_deg: Floats


def timeline(data: Intervals) -> Timeline:
    starts = np.arange(0, len(data.ppm), max(-(-len(data.ppm) // _MOST_BINS), 1))
    if not len(starts):
        return Timeline(np.zeros(0), data.ppm, np.zeros(0), np.zeros(0))
    count, speeds, east, north = np.add.reduceat(data.wind_sums, starts).T
    count = np.where(count > 0, count, np.nan)
    from_deg = np.where(
        speeds / count >= data.rules["calm_m_per_s"], np.degrees(np.arctan2(-east, -north)) % 360, np.nan
    )
    return Timeline(
        np.array(list(map(data.time_s, starts.tolist()))),
        np.fmax.reduceat(data.ppm, starts),
        speeds / count,
        from_deg,
    )
