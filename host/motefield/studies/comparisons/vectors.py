"""Localization from relative vectors, against the BLUE."""

from dataclasses import dataclass, field, replace

import numpy as np
from matplotlib.figure import Figure

from motefield.arrays import Floats
from motefield.diagnosis.link_history import Links
from motefield.output.drawing import new_figure
from motefield.studies.base import (
    Claim,
    Results,
    Study,
    coverage,
    error_bar_claims,
    log_rounds,
)
from motefield.studies.comparisons.common import draw_errors, last_ratios
from motefield.studies.figures import draw_bars
from motefield.studies.judging import judged_surprises
from motefield.studies.networks import Survey, scattered
from motefield.studies.radio import LOSS
from motefield.studies.rules import METHODS, Method
from motefield.studies.theorem2 import Theorem2


@dataclass(frozen=True)
class Vectors(Study):
    """All motes of a site share most of their error, so the error bars are judged on many small sites."""

    runs, quick_runs = 20, 7
    large: Theorem2 = field(default_factory=Theorem2)
    small_motes: tuple[int, ...] = (25, 50)
    small_sites: int = 4

    def quick(self) -> "Vectors":
        """One large site in three ends above the target, so a median of a few would hold only by luck."""
        return replace(self, large=Theorem2(motes=100, links=430), small_motes=(25,))

    def compare(self, random: np.random.Generator, loss: float, methods: tuple[Method, ...]) -> Results:
        survey, rounds = self._survey(random, self.large.motes), log_rounds(self.large.rounds)
        network, arrived = survey.network, survey.arrivals(random, loss)
        results = {"central": network.mean_square(survey.blue_m(rounds))}
        for method in methods:
            history_m = survey.locate([survey.site(method)], arrived)[0]
            results[method] = network.mean_square(history_m[rounds])
            if method == "default":
                results[f"{self.large.motes} motes"] = _surprises(survey, history_m[-1])
        return results

    def run(self, random: np.random.Generator) -> Results:
        return self.compare(random, LOSS, METHODS) | {
            f"{motes} motes": self._small_surprises(random, motes) for motes in self.small_motes
        }

    def claims(self, results: Results) -> list[Claim]:
        ratios = last_ratios(results)
        small = np.concatenate([results[f"{motes} motes"].ravel() for motes in self.small_motes])
        large, sizes = f"{self.large.motes} motes", " and ".join(map(str, self.small_motes))
        return [
            Claim(f"{large}, paper: RMSE over the BLUE's", ratios["paper"], lowest=5),
            Claim(f"{large}, default: RMSE over the BLUE's", ratios["default"], highest=2),
            *error_bar_claims(large, results[large]),
            *error_bar_claims(f"{sizes} motes", small),
        ]

    def figure(self, results: Results) -> Figure:
        figure = new_figure(4.0)
        errors, bars = figure.subplots(1, 2, width_ratios=[2, 1])
        draw_errors(errors, f"{self.large.motes} motes", "m", log_rounds(self.large.rounds), results)
        names = [f"{motes} motes" for motes in (*self.small_motes, self.large.motes)]
        draw_bars(bars, "In the 95 % region", {name: coverage(results[name]) for name in names}, "{:.1%}")
        return figure

    def _survey(self, random: np.random.Generator, motes: int) -> Survey:
        large = self.large
        network = scattered(random, motes, round(motes * large.links / large.motes), large.side_m)
        return Survey.draw(
            random, network, large.rounds, link_std_m=large.link_std_m, guess_std_m=large.guess_std_m
        )

    def _small_surprises(self, random: np.random.Generator, motes: int) -> Floats:
        surveys = [self._survey(random, motes) for _ in range(self.small_sites)]
        joined = Survey.side_by_side(surveys)
        history_m = joined.locate([one.site("default") for one in surveys], joined.arrivals(random, LOSS))[0]
        return np.array(list(map(_surprises, surveys, np.split(history_m[-1], len(surveys)))))


def _surprises(survey: Survey, reported_m: Floats) -> Floats:
    (first, second), (there_m, back_m) = survey.network.ends, np.split(survey.means_m[-1], 2)
    count = len(there_m)
    links = Links(
        first[:count], second[:count], (there_m - back_m) / 2, np.full(count, 2.0 * len(survey.means_m))
    )
    return judged_surprises(survey.site("default"), links, reported_m, survey.network.positions_m)
