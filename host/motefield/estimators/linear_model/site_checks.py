"""What must hold in the tables [model] and [sensor]."""

import json
import logging

import numpy as np

from motefield.estimators.jobs import Loading
from motefield.site.formats.documents import Document, Location
from motefield.site.formats.tables import Row
from motefield.site.loading.matrices import (
    covariance_fault,
    hidden_directions,
    lowest_scaled_eigenvalue,
    shape_fault,
)
from motefield.site.loading.motes import MoteNames, spell_out_ids
from motefield.site.model import MAX_STATES, Geography, LinearModel, LinearSensor, Mote, Site
from motefield.site.own_files import take_own_file

log = logging.getLogger(__name__)

MAX_SENSOR_ROWS = 8
_LONGEST_STAND_IN = 24_000  # as JSON: it reaches a board in one variable of its environment
_PER_STATE = "with a row and a column for each state"


def _read_in(document: Document, geography: Geography | None) -> None:
    spell_out_ids(document.entries("model", "sensors"), "mote")
    take_own_file(document, ["sensor", "file"], "read(bus)")
    take_own_file(document, ["sensor", "stand_in"], "answer(address, written, count, reading)")


def _check_own_sensor(site: Site, document: Document) -> None:
    if site.sensor and not site.model:
        raise document.error(
            ["sensor"], "the sensor's numbers go to [model], which this site lacks. Add that table."
        )
    stand_in = site.sensor and site.sensor.stand_in
    if stand_in and len(json.dumps(stand_in.source)) > _LONGEST_STAND_IN:
        raise document.error(
            ["sensor", "stand_in"],
            f"{stand_in.name} is too long for a virtual board. Keep it under about 20,000 characters.",
        )


def _check_model(site: Site, document: Document, rows: dict[Mote, Row]) -> None:
    _check_own_sensor(site, document)
    if site.model is None:
        return
    _check_motion(site.model, document)
    if not site.model.sensors:
        raise document.error(["model", "sensors"], "the model has no sensor. Add a [[model.sensors]] table.")
    names, taken = MoteNames(site.motes), set()
    for index, sensor in enumerate(site.model.sensors):
        here: Location = ["model", "sensors", index]
        try:
            address = names.address(sensor.mote)
        except ValueError as error:
            raise document.error([*here, "mote"], f"model.sensors.mote {error}") from None
        if address in taken:
            raise document.error(
                [*here, "mote"],
                f"mote {sensor.mote!r} has a sensor already. Put all of its rows in one H, with one V.",
            )
        taken.add(address)
        _check_sensor(sensor, len(site.model.F), document, here)
    _warn_of_hidden_states(site.model, document)
    _warn_of_vanishing_variance(site.model, document)


def _check_motion(model: LinearModel, document: Document) -> None:
    def refuse(key: str, fault: str | None) -> None:
        if fault:
            raise document.error(["model", key], f"model.{key} {fault}")

    size = len(model.F)
    if not 1 <= size <= MAX_STATES:
        refuse("F", f"has {size} rows, one for each state. Use from 1 to the limit of {MAX_STATES}.")
    refuse("F", shape_fault(model.F, size, size, _PER_STATE))
    if model.W is not None:
        refuse("W", covariance_fault(model.W, size, _PER_STATE, may_be_singular=True))
    if model.prior_mean is not None:
        if len(model.prior_mean) != size:
            refuse("prior_mean", f"has {len(model.prior_mean)} values. Give {size}, one for each state.")
        refuse("prior_mean", shape_fault((model.prior_mean,), 1, size, "with a value for each state"))
    if model.prior_covariance is not None:
        refuse("prior_covariance", covariance_fault(model.prior_covariance, size, _PER_STATE))
    # If it is singular for one positive definite P, it is for all.
    transition = np.array(model.F)
    if lowest_scaled_eigenvalue(transition @ transition.T + model.process_noise()) < 1e-12:
        refuse(
            "F",
            "is singular, and W adds no noise where F loses a direction, so F P F' + W has no inverse. "
            "Add a small variance to the diagonal of W.",
        )


def _check_sensor(sensor: LinearSensor, states: int, document: Document, here: Location) -> None:
    def refuse(key: str, fault: str | None) -> None:
        if fault:
            raise document.error([*here, key], f"{key} of mote {sensor.mote!r} {fault}")

    rows = len(sensor.H)
    if not 1 <= rows <= MAX_SENSOR_ROWS:
        refuse("H", f"has {rows} rows, one for each reading. Use from 1 to the limit of {MAX_SENSOR_ROWS}.")
    refuse("H", shape_fault(sensor.H, rows, states, "with a column for each state"))
    refuse("V", covariance_fault(sensor.V, rows, "with a row and a column for each row of H"))


def _warn_of_hidden_states(model: LinearModel, document: Document) -> None:
    transition = np.array(model.F)
    hidden = hidden_directions(transition, np.vstack([sensor.H for sensor in model.sensors]))
    if not len(hidden):
        return
    static = np.array_equal(transition, np.eye(len(transition)))
    log.warning(
        "%s: the model %s: all sensors together see %d of %d directions of the state, so the error in "
        "state %s will not shrink. Add a sensor whose H sees the rest.",
        document.path,
        "fails the rank condition" if static else "is unobservable",
        len(transition) - len(hidden),
        len(transition),
        ", ".join(str(state + 1) for state in np.flatnonzero(np.abs(hidden).max(axis=0) > 1e-6)),
    )


def _warn_of_vanishing_variance(model: LinearModel, document: Document) -> None:
    transition = np.array(model.F)
    noiseless = hidden_directions(transition.T, model.process_noise())
    # The margin lets a rotation pass whose sines and cosines were rounded.
    if len(noiseless) and np.abs(np.linalg.eigvals(noiseless @ transition @ noiseless.T)).min() < 0.9999:
        log.warning(
            "%s: F shrinks a state to which W adds no noise, so its information grows until a mote's "
            "floats overflow. Add a small variance to the diagonal of W.",
            document.path,
        )


LOADING = Loading(_check_model, _read_in)
