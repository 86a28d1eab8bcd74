"""Theorem 3: with estimated positions the mean-square error tends to δ² yᵀ (Σ π_j M_j + δI)⁻² y."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import null_space

from motefield.arrays import Floats
from motefield.output.drawing import BLUE, GREEN, VERMILION, new_figure
from motefield.studies.base import Claim, Results, Study, farthest, log_rounds, squared
from motefield.studies.fields import Readings, leaks_ppm, square_grid
from motefield.studies.figures import label_errors
from motefield.studies.networks import Network, Survey, lattice_m, metropolis

_SIDE_M = 20.0
_GRID = square_grid(3, _SIDE_M)
_TOLERANCE = 0.05


@dataclass(frozen=True)
class Theorem3(Study):
    """Nine motes with point sensors. The limit depends on the site, so all runs share one."""

    quick_runs = 4
    deltas: tuple[float, ...] = (0.01, 0.03, 0.1)
    rounds: int = 1000
    noise_ppm: float = 1.0
    link_std_m: float = 0.5
    guess_std_m: float = 5.0

    def run(self, random: np.random.Generator) -> Results:
        network, rows, field_ppm = _site()
        survey = Survey.draw(
            random, network, self.rounds, link_std_m=self.link_std_m, guess_std_m=self.guess_std_m
        )
        believed = _GRID.point_rows(survey.jacobi_m()[:-1].reshape(-1, 2)).reshape(self.rounds, *rows.shape)
        readings, rounds = (
            Readings.draw(random, rows, field_ppm, self.noise_ppm, self.rounds),
            log_rounds(self.rounds),
        )
        return {
            kind: squared(
                np.array([readings.paper(weights, believed, delta, rounds) for delta in self.deltas])
                - field_ppm
            )
            for kind, weights in _weights().items()
        }

    def claims(self, results: Results) -> list[Claim]:
        claims = []
        for kind in _weights():
            for delta, errors in zip(self.deltas, results[kind].mean(axis=0), strict=True):
                name = f"{kind} weights, δ = {delta}: mean-square error over the closed form, worst mote"
                ratio = farthest(errors[-1] / self._limit(kind, delta), 1)
                claims.append(Claim(name, ratio, 1 - _TOLERANCE, 1 + _TOLERANCE))
        wrong = results["uneven"].mean(axis=0)[:, -1] / [
            [self._limit("even", delta)] for delta in self.deltas
        ]
        name = "uneven weights: least relative miss of the closed form for even ones"
        return [*claims, Claim(name, np.abs(wrong - 1).min(), lowest=2 * _TOLERANCE)]

    def figure(self, results: Results) -> Figure:
        figure = new_figure(4.5)
        for axes, kind in zip(figure.subplots(1, 2, sharey=True), _weights(), strict=True):
            for delta, errors, colour in zip(
                self.deltas, results[kind].mean(axis=0), cycle((BLUE, GREEN, VERMILION))
            ):
                axes.plot(log_rounds(self.rounds), errors, color=colour, linewidth=0.6)
                limit = axes.axhline(self._limit(kind, delta), color="k", linestyle="--", linewidth=1)
                axes.annotate(
                    f"δ = {delta}",
                    (self.rounds, self._limit(kind, delta)),
                    (0, 6),
                    textcoords="offset points",
                    ha="right",
                )
            limit.set_label("closed form")
            label_errors(axes, f"Theorem 3, {kind} weights: a line for each mote", "mean-square error (ppm²)")
        return figure

    def _limit(self, kind: str, delta: float) -> float:
        (_, rows, field_ppm), weights = _site(), _weights()[kind]
        stationary = null_space(weights.T - np.eye(len(weights)))[:, 0]
        information = rows.T * (stationary / stationary.sum()) @ rows / self.noise_ppm**2
        return float(squared(delta * np.linalg.solve(information + delta * np.eye(_GRID.size), field_ppm)))


def _site() -> tuple[Network, Floats, Floats]:
    random = np.random.default_rng(0)
    network = Network.nearest(lattice_m(random, 3, _SIDE_M), 20)
    return network, _GRID.point_rows(network.positions_m), leaks_ppm(random, _GRID)


def _weights() -> dict[str, Floats]:
    """A mote that gives its neighbours 1 / k of the Metropolis weights has k times the stationary weight."""
    even = metropolis(_site()[0].linked)
    unit = np.eye(len(even))
    return {"even": even, "uneven": unit + (even - unit) / np.linspace(1, 5, len(even))[:, None]}
