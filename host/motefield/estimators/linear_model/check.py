"""Replays the filter for the user's own linear model."""

from typing import Any

import numpy as np

from mote.wire import telemetry
from motefield.reference.paper.information import Information
from motefield.verification.belief_replay import BeliefReplay
from motefield.verification.continuity import RoundRecords
from motefield.verification.tally import Tally


class ModelCheck:
    def __init__(self, motes: int, rules: dict[str, Any], tally: Tally) -> None:
        mean, covariance = map(np.array, rules["prior"])
        self._size, self._tally = len(mean), tally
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
