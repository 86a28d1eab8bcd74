"""The [tracking] table as the numbers that the firmware's Algorithm 1 takes."""

import math
from typing import Any

import numpy as np

from motefield.estimators.jobs import Settings
from motefield.estimators.linear_filter import filter_settings, filter_workload
from motefield.estimators.tracking.motion import double_integrator
from motefield.site.model import Site, Tracking
from motefield.site.settings.schema import TrackingRules, TrackingSensor

_GATE_STDS = 3.0
_LOST_AFTER_S = 3
_LOST_AFTER_ROUNDS = 5
_SMALLEST_SITE_M = 30.0


def tracking_settings(site: Site, round_ms: int) -> TrackingRules:
    table, paper = site.tracking or Tracking(), site.estimator.method == "paper"
    given_m = [(mote.x_m, mote.y_m) for mote in site.motes if mote.x_m is not None] or [(0.0, 0.0)]
    size_m = max(float(np.ptp(np.array(given_m), axis=0).max()), _SMALLEST_SITE_M, table.start_std_m)

    def start(place_m: Any, std_m: float) -> list[Any]:
        speed = table.start_speed_std_m_per_s
        return [[*place_m, 0.0, 0.0], np.diag([std_m**2, std_m**2, speed**2, speed**2]).tolist()]

    anywhere = start((0.0, 0.0), size_m)
    starts = [
        anywhere
        if target.x_m is None
        else start(np.array([target.x_m, target.y_m]) - site.origin_m, table.start_std_m)
        for target in site.targets
    ]
    motion = double_integrator(round_ms / 1000, table.diffusion_m2_per_s3)
    return {
        **filter_settings(site, *motion, 2),
        "targets": [[*begin, target.z_m] for begin, target in zip(starts, site.targets, strict=True)],
        "anywhere": anywhere,
        "vaguest_m2": 8 * size_m**2,
        "range_std": [table.range_std_m, table.range_std_per_m],
        "bearing_std": [table.bearing_std_rad, table.bearing_std_rad_per_m],
        "gate_stds": table.gate_stds or (0.0 if paper else _GATE_STDS),
        "lost_after": max(_LOST_AFTER_ROUNDS, math.ceil(1000 * _LOST_AFTER_S / round_ms)),
    }


def _sighted_targets(site: Site, address: int) -> int:
    return 0 if site.motes[address].role == "tag" else len(site.targets) - len(site.tags)


SETTINGS = Settings(
    common=tracking_settings,
    own=lambda site, address: TrackingSensor(heading_rad=math.radians(site.motes[address].heading_deg)),
    workload=lambda site: filter_workload(len(site.targets), 4),
    instrument_readings=_sighted_targets,
    allows_light_sleep=False,
)
