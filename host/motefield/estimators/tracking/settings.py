"""The [tracking] and [model] tables as the numbers that the firmware's Algorithm 1 takes."""

import math
from typing import Any

import numpy as np

from motefield.arrays import Floats
from motefield.estimators.tracking.motion import double_integrator
from motefield.site.model import Site, Tracking
from motefield.site.settings.timing import Workload

_LARGEST_GAIN = 6
_GATE_STDS = 3.0
_LOST_AFTER_S = 3
_LOST_AFTER_ROUNDS = 5
_SMALLEST_SITE_M = 30.0


def tracking_settings(site: Site, round_ms: int) -> dict[str, Any] | None:
    if not site.targets:
        return None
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
    return _filter_settings(site, *motion, 2) | {
        "targets": [[*begin, target.z_m] for begin, target in zip(starts, site.targets, strict=True)],
        "anywhere": anywhere,
        "vaguest_m2": 8 * size_m**2,
        "range_std": [table.range_std_m, table.range_std_per_m],
        "bearing_std": [table.bearing_std_rad, table.bearing_std_rad_per_m],
        "gate_stds": table.gate_stds or (0.0 if paper else _GATE_STDS),
        "lost_after": max(_LOST_AFTER_ROUNDS, math.ceil(1000 * _LOST_AFTER_S / round_ms)),
    }


def model_settings(site: Site) -> dict[str, Any] | None:
    if site.model is None:
        return None
    motion = np.array(site.model.F), site.model.process_noise()
    return _filter_settings(site, *motion, len(site.model.F)) | {
        "prior": [part.tolist() for part in site.model.prior()]
    }


def model_sensor(site: Site, address: int) -> dict[str, Any]:
    """A mote's H, and the U with Uᵀ U = V⁻¹."""
    assert site.model
    for sensor in site.model.sensors:
        if sensor.mote.casefold() == site.motes[address].id.casefold():
            return {"H": sensor.H, "whitening": np.linalg.inv(np.linalg.cholesky(sensor.V)).tolist()}
    return {"H": [], "whitening": []}


def dynamic_workload(blocks: int, size: int) -> Workload:
    floats = blocks * size * (size + 3) // 2
    # Four inversions and a prediction. Loops this short spend most of their time on indices.
    return Workload(floats, 5 * floats, blocks * (7 * size**3 + 400), 4 * floats + 60 * blocks)


def _filter_settings(site: Site, transition: Floats, noise: Floats, weighed: int) -> dict[str, Any]:
    paper = site.estimator.method == "paper"
    return {
        "F": transition.tolist(),
        "W": noise.tolist(),
        "paper": paper,
        "weighed": 0 if paper else weighed,
        "gain": 1 if paper else min(len(site.motes), _LARGEST_GAIN),
    }
