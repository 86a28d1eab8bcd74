"""Theorem 1: with a connected graph and full rank, every mote's mean-square error goes to zero."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from motefield.arrays import Floats, Mask
from motefield.output.drawing import BLUE, GREEN, ORANGE, VERMILION, new_figure
from motefield.studies.base import Claim, Results, Study, farthest, late_slope, log_rounds, squared
from motefield.studies.fields import NO_DELTA, Readings
from motefield.studies.figures import label_errors
from motefield.studies.networks import metropolis

_SOUND = "connected, full rank"
_BROKEN = {"no links": (ORANGE, ":"), "graph cut in two": (VERMILION, "--"), "rank one short": (GREEN, "-.")}


@dataclass(frozen=True)
class Theorem1(Study):
    """Motes on a ring, linked to two on either side. Each pair reads y_k + y_k+1 / 2 for a k of its own."""

    quick_runs = 16
    states: int = 8
    rounds: int = 1000
    noise: float = 1.0
    target_std: float = 3.0

    def run(self, random: np.random.Generator) -> Results:
        target, results = random.normal(0, self.target_std, self.states), {}
        for case, (rows, linked) in self._cases().items():
            readings = Readings.draw(random, rows, target, self.noise, self.rounds)
            always = np.broadcast_to(rows, (self.rounds, *rows.shape))
            estimates = readings.paper(metropolis(linked), always, NO_DELTA, log_rounds(self.rounds))
            results[case] = squared(estimates - target)
        return results

    def claims(self, results: Results) -> list[Claim]:
        errors = {case: squares.mean(axis=0) for case, squares in results.items()}
        slopes = {case: late_slope(log_rounds(self.rounds), squares) for case, squares in errors.items()}
        over_central = errors[_SOUND][-1] / self._central_error(self.rounds)
        return [
            Claim(
                "power of t in the mean-square error, worst mote", farthest(slopes[_SOUND], -1), -1.25, -0.75
            ),
            Claim("last mean-square error over tr (t ΣM)⁻¹, worst mote", farthest(over_central, 1), 0.5, 1.6),
            *(Claim(f"{case}: power of t, best mote", slopes[case].min(), lowest=-0.1) for case in _BROKEN),
        ]

    def figure(self, results: Results) -> Figure:
        figure, rounds = new_figure(5.0), np.array(log_rounds(self.rounds))
        axes = figure.subplots()
        for case, (colour, style) in (_BROKEN | {_SOUND: (BLUE, "-")}).items():
            axes.plot(rounds, results[case].mean(axis=0), style, color=colour, linewidth=0.8)[0].set_label(
                case
            )
        axes.plot(rounds, self._central_error(1) / rounds, "k--", label="central, tr (t ΣM)⁻¹")
        label_errors(axes, "Theorem 1: a line for each mote", "mean-square error")
        return figure

    def _cases(self) -> dict[str, tuple[Floats, Mask]]:
        unit, mote = np.eye(self.states), np.arange(2 * self.states)
        rows = np.repeat(unit + np.roll(unit, 1, axis=1) / 2, 2, axis=0)
        apart, half = np.abs(mote[:, None] - mote), mote < self.states
        ring = np.isin(np.minimum(apart, len(mote) - apart), (1, 2))
        return {
            _SOUND: (rows, ring),
            "no links": (rows, np.zeros_like(ring)),
            "graph cut in two": (rows, ring & (half[:, None] == half)),
            "rank one short": (rows * (1 - unit[-1]), ring),
        }

    def _central_error(self, rounds: int) -> float:
        """Metropolis weights count all motes alike, so each mote's error tends to this."""
        rows, _ = self._cases()[_SOUND]
        return float(np.trace(np.linalg.inv(rounds * rows.T @ rows / self.noise**2)))
