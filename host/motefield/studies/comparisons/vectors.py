"""Localization from relative vectors, against the BLUE."""

from dataclasses import dataclass, field, replace

import numpy as np
from matplotlib.figure import Figure

from motefield.arrays import Floats
from motefield.reporting.drawing import new_figure
from motefield.studies.base import HONEST_COVERAGE, Claim, Results, Study, covered, log_rounds
from motefield.studies.comparisons.common import draw_errors, last_ratios
from motefield.studies.figures import draw_bars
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
        results["idle"] = network.mean_square(survey.guesses_m)
        for method in methods:
            history_m, localizer = survey.locate([survey.site(method)], arrived)
            results[method] = network.mean_square(history_m[rounds])
            if method == "default":
                errors_m = history_m[-1] - network.positions_m
                results[f"{self.large.motes} motes"] = np.asarray(
                    np.mean(covered(errors_m[1:], localizer.covariance_m2[1:]))
                )
        return results

    def run(self, random: np.random.Generator) -> Results:
        return self.compare(random, LOSS, METHODS) | {
            f"{motes} motes": self._coverage(random, motes) for motes in self.small_motes
        }

    def claims(self, results: Results) -> list[Claim]:
        ratios, small = last_ratios(results), [results[f"{motes} motes"] for motes in self.small_motes]
        sizes = " and ".join(map(str, self.small_motes))
        return [
            Claim(f"{self.large.motes} motes, paper: RMSE over the BLUE's", ratios["paper"], lowest=5),
            Claim(f"{self.large.motes} motes, default: RMSE over the BLUE's", ratios["default"], highest=2),
            Claim(
                f"share of places in their 95 % region, {sizes} motes",
                float(np.mean(small)),
                *HONEST_COVERAGE,
            ),
        ]

    def figure(self, results: Results) -> Figure:
        figure = new_figure(4.0)
        errors, bars = figure.subplots(1, 2, width_ratios=[2, 1])
        draw_errors(errors, f"{self.large.motes} motes", "m", log_rounds(self.large.rounds), results)
        names = [f"{motes} motes" for motes in (*self.small_motes, self.large.motes)]
        draw_bars(bars, "In the 95 % region", {name: results[name].mean() for name in names}, "{:.1%}")
        return figure

    def _survey(self, random: np.random.Generator, motes: int) -> Survey:
        large = self.large
        network = scattered(random, motes, round(motes * large.links / large.motes), large.side_m)
        return Survey.draw(
            random, network, large.rounds, link_std_m=large.link_std_m, guess_std_m=large.guess_std_m
        )

    def _coverage(self, random: np.random.Generator, motes: int) -> Floats:
        surveys = [self._survey(random, motes) for _ in range(self.small_sites)]
        joined = Survey.side_by_side(surveys)
        history_m, localizer = joined.locate(
            [s.site("default") for s in surveys], joined.arrivals(random, LOSS)
        )
        free = np.arange(len(joined.guesses_m)) % motes > 0
        return np.asarray(
            np.mean(
                covered((history_m[-1] - joined.network.positions_m)[free], localizer.covariance_m2[free])
            )
        )
