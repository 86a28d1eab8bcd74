"""A rule that estimates the state of [model], beside the motes' own filter and a central one."""

from pathlib import Path

import numpy as np

from mote.wire import telemetry
from motefield.arrays import Floats
from motefield.recording.records import Record
from motefield.recording.store import Recording
from motefield.reference.central.baselines import KalmanFilter
from motefield.reference.paper.dynamics import Motion
from motefield.site.model import LinearModel, LinearSensor


def read_rule_lines(run: str | Path) -> list[str]:
    """For a simulated run. Only motes and rounds in which all three have an estimate count."""
    with Recording.open(run) as recording:
        site, truth = recording.site, recording.truth
        if not (site.rule and site.rule.estimates_model and site.model and truth and truth.states):
            return []
        last = min(recording.last_round or 0, len(truth.states) - 1)
        first = (last + 1) // 2
        errors, lacking = _errors(recording, site.model, np.array(truth.states), first, last)
    span = f"rounds {first} to {last}"
    if not len(errors):
        return [f"The rule gave no estimate in {span}, so it has no error to compare."]
    paper = site.estimator.method == "paper"
    names = site.rule.file.name, "the paper's filter" if paper else "the default filter", "a central filter"
    width, rmse = max(map(len, names)), np.sqrt(np.mean(errors**2, axis=0))
    return [
        f"State error of each mote's own estimate, as RMSE state by state in {span}:",
        *(
            f"  {name:{width}}  {'  '.join(f'{error:#.3g}' for error in row)}"
            for name, row in zip(names, rmse, strict=True)
        ),
        *[f"  Left out: {lacking} records in which the rule gave no estimate."] * bool(lacking),
    ]


def _errors(
    recording: Recording, model: LinearModel, states: Floats, first: int, last: int
) -> tuple[Floats, int]:
    """By record, filter and state; and how many records lack the rule's estimate."""
    by_id = {sensor.mote.casefold(): sensor for sensor in model.sensors}
    sensors = {address: by_id.get(mote.id.casefold()) for address, mote in enumerate(recording.site.motes)}
    motion, central = Motion(np.array(model.F), model.process_noise()), KalmanFilter(*model.prior())
    errors, lacking, reached = [], 0, 0
    for number, records in recording.rounds(0, last):
        for _ in range(number - reached):
            central = central.predict(motion)
        reached = number
        for record in records:
            central = _updated(central, sensors.get(record.address), record)
        for record in records if number >= first else ():
            array, state = record.floats(telemetry.RULE), record.model_state
            if array is None or state is None:
                lacking += 1
            else:
                errors.append(np.array([array[: len(model.F)], state[0], central.mean]) - states[number])
    return np.array(errors), lacking


def _updated(central: KalmanFilter, sensor: LinearSensor | None, record: Record) -> KalmanFilter:
    reading = record.floats(telemetry.MODEL_READING)
    if sensor is None or reading is None:
        return central
    return central.update(np.array(sensor.H), np.array(sensor.V), reading)
