"""The [model] table as the numbers that the firmware's Algorithm 1 takes."""

from typing import Any

import numpy as np

from motefield.estimators.jobs import Settings
from motefield.estimators.linear_filter import filter_settings, filter_workload
from motefield.site.model import LinearSensor, Site


def state_count(site: Site) -> int:
    return len(site.model.F) if site.model else 0


def sensor_on(site: Site, address: int) -> LinearSensor | None:
    name, sensors = site.motes[address].id.casefold(), site.model.sensors if site.model else ()
    return next((sensor for sensor in sensors if sensor.mote.casefold() == name), None)


def _common(site: Site, round_ms: int) -> dict[str, Any]:
    assert site.model
    rules = filter_settings(site, np.array(site.model.F), site.model.process_noise(), state_count(site))
    return rules | {"prior": [part.tolist() for part in site.model.prior()]}


def _own(site: Site, address: int) -> dict[str, Any]:
    """A mote's H, and the U with Uᵀ U = V⁻¹."""
    if sensor := sensor_on(site, address):
        return {"H": sensor.H, "whitening": np.linalg.inv(np.linalg.cholesky(sensor.V)).tolist()}
    return {"H": [], "whitening": []}


SETTINGS = Settings(
    common=_common,
    own=_own,
    workload=lambda site: filter_workload(1, state_count(site)),
    instrument_readings=lambda site, address: len(one.H) if (one := sensor_on(site, address)) else 0,
    allows_light_sleep=False,
)
