"""Replays the filter for the user's own linear model."""

import numpy as np

from mote.wire import telemetry
from mote.wire.lines import MODEL_READING
from motefield.estimators.jobs import Checks
from motefield.recording.raw_inputs import Line
from motefield.reference.paper.information import Information
from motefield.site.settings.schema import ModelRules
from motefield.verification.belief_replay import BeliefReplay, lower_triangles
from motefield.verification.continuity import MoteRound, RoundRecords
from motefield.verification.tally import Tally

_LARGEST_READING = 1e15  # a mote ignores a line with a larger one


class ModelCheck:
    def __init__(self, motes: int, rules: ModelRules, tally: Tally) -> None:
        mean, covariance = map(np.array, rules["prior"])
        self._size, self._tally = len(mean), tally
        self._failed_lines: set[str] = set()
        self._replay = BeliefReplay(
            "model", motes, rules, Information.of_moments(mean[None], covariance[None]), tally
        )

    def check(self, this_round: RoundRecords) -> None:
        prior, motes = self._replay.begin(this_round)
        news = Information(np.zeros_like(prior.vector), np.zeros_like(prior.matrix))
        means, input_error = prior.mean(), np.zeros((len(prior.vector), 1))
        reported, variances = {}, {}
        for entry in this_round.entries:
            record, sensor = entry.record, entry.settings["model"]
            if "sensor" in sensor:
                self._note_own_sensor(entry, sensor["sensor"]["file"])
            estimate, variances[entry.address] = record.array(telemetry.MODEL, 2 * self._size).reshape(2, -1)
            reported[entry.address] = estimate, record.array(telemetry.MODEL_STATE, self._replay.floats)
            if (reading := record.floats(telemetry.MODEL_READING)) is not None:
                rows, whitening = np.array(sensor["H"]), np.array(sensor["whitening"])
                weighted = rows.T @ whitening.T @ whitening  # Hᵀ V⁻¹
                news.vector[entry.address], news.matrix[entry.address] = weighted @ reading, weighted @ rows
                terms = np.abs(reading) + np.abs(rows) @ np.abs(means[entry.address, 0])
                input_error[entry.address] = (np.abs(whitening) @ terms).sum()

        def name_of(entry: int) -> str:
            return f"state {entry}"

        covariance, tolerance = self._replay.compare(prior, news, reported, name_of, input_error)
        expected, tolerance = (
            np.diagonal(part[motes, 0], axis1=1, axis2=2) for part in (covariance, tolerance)
        )
        got = [variances[address] for address in motes]
        self._tally.compare("model variance", "", motes, got, expected, tolerance, name_of)

    def _note_own_sensor(self, entry: MoteRound, file: str) -> None:
        """A failure is told once for each line."""
        self._tally.note(f"The numbers that {file} returned are taken as given.")
        fault = entry.record.own_fault(telemetry.SENSOR_FAULT)
        if fault and (line := fault.partition(": ")[0]) not in self._failed_lines:
            self._failed_lines.add(line)
            mote, number = self._tally.id_of(entry.address), entry.record.round
            self._tally.doubt(f"The sensor failed on mote {mote}, first in round {number}: {fault}")


def _check_model_reading(entry: MoteRound, lines: list[Line], tally: Tally) -> None:
    size = len(entry.settings["model"]["H"])
    expected: tuple[float, ...] = ()
    for line in lines:
        if line.kind == MODEL_READING and 0 < len(line.numbers) == size:
            expected = line.numbers if np.abs(line.numbers).max() < _LARGEST_READING else expected
    got = entry.record.rows(telemetry.MODEL_READING, 1)
    tally.require("model reading", entry.address, "values", len(got), len(expected))
    if 0 < len(got) == len(expected):
        tally.compare("model reading", "", [entry.address], got, expected, 0.0, "entry {}".format)


CHECKS = Checks(
    replay=lambda net: [ModelCheck(len(net.motes), net.rules["model"], net.tally)],
    lines=_check_model_reading,
    sends_share=True,
    shared_matrices=lambda record, rules: lower_triangles(
        record.rows(telemetry.MODEL_STATE, 1), 1, len(rules["F"])
    ),
)
