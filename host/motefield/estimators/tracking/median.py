"""A record's tracks in site coordinates. Each target has a row: its place, velocity and the place's stds."""

import numpy as np

from motefield.arrays import Floats, stds
from motefield.estimators.jobs import Median
from motefield.recording.records import Record


def _read(record: Record, origin_m: Floats) -> Floats | None:
    if not len(tracks := record.tracks):
        return None
    return np.hstack([tracks[:, :2] + origin_m, tracks[:, 2:4], stds(tracks[:, [4, 6]])])


MEDIAN = Median(lambda site: (len(site.targets), 6), _read)
