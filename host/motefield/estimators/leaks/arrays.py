"""Each mote's estimate of a leak, and the wind, for `open_run`."""

import math

import numpy as np

from mote.wire import telemetry
from motefield.estimators.leaks.sections import leak_estimate
from motefield.recording.records import Record
from motefield.recording.series import Series
from motefield.reference.leaks.inference import LeakEstimate
from motefield.site.model import Site

_PLACE = [LeakEstimate._fields.index(name) for name in ("x_m", "y_m")]
_LOG_RATE = LeakEstimate._fields.index("log_rate")


def arrays(site: Site) -> list[Series]:
    return [
        Series(
            "leak_positions_m",
            ("xy",),
            leak_estimate,
            "leak",
            lambda got, frame: got[_PLACE] + frame.origin_m,
        ),
        Series("leak_rates_kg_per_h", (), leak_estimate, "leak", lambda got, _: np.exp(got[_LOG_RATE])),
        Series("wind_m_per_s", (), _speed_m_per_s),
        Series("wind_from_deg", (), _from_deg),
    ]


def _speed_m_per_s(record: Record) -> float | None:
    sums = record.floats(telemetry.WIND_SAMPLES, 4)
    return sums[1] / sums[0] if sums is not None and sums[0] > 0 else None


def _from_deg(record: Record) -> float | None:
    """Clockwise from the y axis."""
    sums = record.floats(telemetry.WIND_SAMPLES, 4)
    return math.degrees(math.atan2(-sums[2], -sums[3])) % 360 if sums is not None and sums[2:].any() else None
