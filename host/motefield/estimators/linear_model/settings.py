"""The [model] table as the numbers that the firmware's Algorithm 1 takes."""

import numpy as np

from motefield.estimators.jobs import Settings
from motefield.estimators.linear_filter import filter_settings, filter_workload
from motefield.site.model import LinearSensor, Site
from motefield.site.own_files import own_settings
from motefield.site.settings.schema import ModelRules, ModelSensor
from motefield.site.settings.timing import Workload, multiply_adds_in

_FAULT_BYTES = 123  # a sensor that fails must not overload the serial line


def state_count(site: Site) -> int:
    return len(site.model.F) if site.model else 0


def sensor_on(site: Site, address: int) -> LinearSensor | None:
    name, sensors = site.motes[address].id.casefold(), site.model.sensors if site.model else ()
    return next((sensor for sensor in sensors if sensor.mote.casefold() == name), None)


def _common(site: Site, round_ms: int) -> ModelRules:
    assert site.model
    rules = filter_settings(site, np.array(site.model.F), site.model.process_noise(), state_count(site))
    return {**rules, "prior": [part.tolist() for part in site.model.prior()]}


def _own(site: Site, address: int) -> ModelSensor:
    """A mote's H, the U with Uᵀ U = V⁻¹, and the user's file that gives its readings."""
    if not (sensor := sensor_on(site, address)):
        return {"H": [], "whitening": []}
    own: ModelSensor = {"H": sensor.H, "whitening": np.linalg.inv(np.linalg.cholesky(sensor.V)).tolist()}
    if site.sensor:
        own["sensor"] = {**own_settings(site.sensor.file, "read"), "read_ms": site.sensor.read_ms}
    return own


def _workload(site: Site) -> Workload:
    work = filter_workload(1, state_count(site))
    if not site.sensor:
        return work
    return work._replace(
        multiply_adds=work.multiply_adds + multiply_adds_in(site.sensor.read_ms),
        result_bytes=work.result_bytes + _FAULT_BYTES,
    )


def _instrument_readings(site: Site, address: int) -> int:
    return len(one.H) if not site.sensor and (one := sensor_on(site, address)) else 0


SETTINGS = Settings(
    common=_common,
    own=_own,
    workload=_workload,
    instrument_readings=_instrument_readings,
    allows_light_sleep=False,
)
