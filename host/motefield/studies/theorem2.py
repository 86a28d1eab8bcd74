"""Theorem 2: the Jacobi localizer is consistent. And the paper's experiment with 300 motes."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from motefield.arrays import Floats
from motefield.output.drawing import BLUE, GREY, VERMILION, label_plan, new_figure
from motefield.studies.base import Claim, Results, Study, late_slope, log_rounds, median_ratio, rmse
from motefield.studies.figures import label_errors
from motefield.studies.networks import Network, Survey, scattered

_MAP_ROUND = 20


@dataclass(frozen=True)
class Theorem2(Study):
    """The large network is far from its limit after 300 rounds, so a small one shows the limit."""

    quick_runs = 10
    motes: int = 300
    links: int = 1288
    rounds: int = 300
    small_motes: int = 10
    small_links: int = 25
    small_rounds: int = 2000
    side_m: float = 100.0
    link_std_m: float = 0.4
    guess_std_m: float = 5.0

    def run(self, random: np.random.Generator) -> Results:
        stds = {"link_std_m": self.link_std_m, "guess_std_m": self.guess_std_m}
        network = scattered(random, self.motes, self.links, self.side_m)
        large = Survey.draw(random, network, self.rounds, shared=False, **stds)
        few = scattered(random, self.small_motes, self.small_links, self.side_m)
        small = Survey.draw(random, few, self.small_rounds, shared=True, **stds)
        jacobi_m, rounds, small_rounds = large.jacobi_m(), self._rounds, log_rounds(self.small_rounds)
        return {
            "true": network.positions_m,
            "maps": jacobi_m[[0, _MAP_ROUND]],
            "map errors": network.mean_square(jacobi_m[[0, _MAP_ROUND]]),
            "jacobi": network.mean_square(jacobi_m[rounds]),
            "blue": network.mean_square(large.blue_m(rounds)),
            "small jacobi": few.mean_square(small.jacobi_m()[small_rounds]),
            "small blue": few.mean_square(small.blue_m(small_rounds)),
        }

    def claims(self, results: Results) -> list[Claim]:
        (guessed_m, mapped_m), last = rmse(results["map errors"]), f"round {self.rounds}"
        jacobi, blue = results["jacobi"], results["blue"]
        slope = float(late_slope(log_rounds(self.small_rounds), results["small jacobi"].mean(axis=0)))
        limit = median_ratio(results["small jacobi"][:, -1], results["small blue"][:, -1])
        return [
            Claim(
                f"RMSE after {_MAP_ROUND} rounds (m), against the guesses'", mapped_m, highest=guessed_m / 4
            ),
            Claim(f"RMSE at {last} (m), against round {_MAP_ROUND}'s", rmse(jacobi)[-1], highest=mapped_m),
            Claim(
                "the BLUE's power of t in the mean-square error",
                float(late_slope(self._rounds, blue.mean(axis=0))),
                -1.4,
                -0.6,
            ),
            Claim(f"RMSE over the BLUE's at {last}", median_ratio(jacobi[:, -1], blue[:, -1]), 10, 40),
            Claim(f"{self.small_motes} motes: power of t in the mean-square error", slope, -1.4, -0.6),
            Claim(
                f"{self.small_motes} motes: RMSE over the BLUE's at round {self.small_rounds}",
                limit,
                0.9,
                1.1,
            ),
        ]

    def figure(self, results: Results) -> Figure:
        figure = new_figure(8.5)
        maps, errors = figure.subplots(2, 2, height_ratios=[3, 2])
        network = Network.nearest(results["true"][0], self.links)
        for axes, title, estimates_m in zip(
            maps, ("Guesses", f"After {_MAP_ROUND} rounds"), results["maps"][0], strict=True
        ):
            _draw_map(axes, title, network, estimates_m)
        figure.legend(
            *maps[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
        )
        for axes, prefix, rounds, title in (
            (errors[0], "", self._rounds, f"{self.motes} motes, {self.links} links"),
            (errors[1], "small ", log_rounds(self.small_rounds), f"{self.small_motes} motes, s_ji = −s_ij"),
        ):
            axes.plot(rounds, rmse(results[f"{prefix}jacobi"]), color=BLUE, label="Jacobi")
            axes.plot(rounds, rmse(results[f"{prefix}blue"]), "k--", label="BLUE")
            label_errors(axes, title, "position RMSE (m)")
        return figure

    @property
    def _rounds(self) -> list[int]:
        return log_rounds(self.rounds)


def _draw_map(axes: Axes, title: str, network: Network, estimates_m: Floats) -> None:
    links_m = list(estimates_m[np.argwhere(np.triu(network.linked))])
    axes.add_collection(LineCollection(links_m, colors=GREY, linewidths=0.4, zorder=1, label="link"))
    axes.plot(*network.positions_m.T, "+", color=VERMILION, markersize=5, label="true position")
    axes.plot(*estimates_m.T, ".", color=BLUE, markersize=4, label="estimate")
    reach_m = 1.25 * np.abs(network.positions_m).max()
    axes.set(title=title, xlim=(-reach_m, reach_m), ylim=(-reach_m, reach_m))
    label_plan(axes)
