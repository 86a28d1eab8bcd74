"""The landfill's field, from motes that must also find their places, against a filter that knows them."""

from dataclasses import dataclass, field, replace

import numpy as np
from matplotlib.figure import Figure

from motefield.output.drawing import new_figure
from motefield.studies.base import Claim, Results, Study, late_slope, log_rounds, median_ratio, rmse
from motefield.studies.comparisons.common import draw_errors, last_ratios
from motefield.studies.fields import Readings
from motefield.studies.figures import draw_bars
from motefield.studies.landfill import Landfill
from motefield.studies.radio import LOSS, lossy_weights
from motefield.studies.rules import METHODS, Method, field_of


@dataclass(frozen=True)
class Field(Study):
    """Poor links leave errors of position that cost even a central filter, so both kinds are run."""

    runs, quick_runs = 40, 6
    landfill: Landfill = field(default_factory=lambda: Landfill(link_std_m=0.1))
    poor_link_std_m: float = 0.5
    rounds: int = 300

    def compare(self, random: np.random.Generator, loss: float, methods: tuple[Method, ...]) -> Results:
        landfill, rounds = self.landfill, log_rounds(self.rounds)
        field_ppm, beams_m, survey = landfill.draw(random, self.rounds)
        rows = landfill.grid.beam_row(survey.network.positions_m, beams_m)
        readings = Readings.draw(random, rows, field_ppm, landfill.noise_ppm_m, self.rounds)
        arrived = survey.arrivals(random, loss)
        weights = lossy_weights(random, survey.network.linked, loss, self.rounds)
        results = {"central": np.mean((readings.central(rounds) - field_ppm) ** 2, axis=1)}
        # What the errors of even the best positions cost a central filter.
        surveyed = replace(readings, rows=landfill.grid.beam_row(survey.blue_m([self.rounds])[0], beams_m))
        results["surveyed"] = np.mean((surveyed.central([self.rounds]) - field_ppm) ** 2)
        for method in methods:
            site = landfill.site(survey, beams_m, method)
            history_m, _ = survey.locate([site], arrived)
            # The paper reads H before the round's Jacobi step, the default after it.
            places_m = history_m[:-1] if method == "paper" else history_m[1:]
            believed = landfill.grid.beam_row(places_m, np.broadcast_to(beams_m, places_m.shape))
            estimates_ppm = readings.filter(field_of(site), weights, believed, rounds, places_m)
            results[method] = np.mean((estimates_ppm - field_ppm) ** 2, axis=(1, 2))
        return results

    def run(self, random: np.random.Generator) -> Results:
        poor = replace(self, landfill=replace(self.landfill, link_std_m=self.poor_link_std_m))
        return {
            f"poor {name}": value for name, value in poor.compare(random, LOSS, METHODS).items()
        } | self.compare(random, LOSS, METHODS)

    def claims(self, results: Results) -> list[Claim]:
        ratios, slope = last_ratios(results), late_slope(log_rounds(self.rounds), rmse(results["default"]))
        return [
            Claim("paper: RMSE over the central filter's", ratios["paper"], lowest=2.5),
            Claim("default: RMSE over the central filter's", ratios["default"], highest=1.3),
            Claim(
                "default, poor links: RMSE over a central filter's at the BLUE's places",
                median_ratio(results["poor default"][:, -1], results["poor surveyed"]),
                highest=1.3,
            ),
            Claim("default: power of t in the RMSE", float(slope), highest=-0.25),
        ]

    def figure(self, results: Results) -> Figure:
        figure = new_figure(7.5)
        poor = {name.removeprefix("poor "): results[name] for name in results if name.startswith("poor ")}
        cases = {self.landfill.link_std_m: results, self.poor_link_std_m: poor}
        for (errors, bars), (std_m, case) in zip(
            figure.subplots(2, 2, width_ratios=[2, 1]), cases.items(), strict=True
        ):
            draw_errors(errors, f"The field, with links of {std_m:g} m", "ppm", log_rounds(self.rounds), case)
            surveyed = {
                "central, at the\nBLUE's places": median_ratio(case["surveyed"], case["central"][:, -1])
            }
            draw_bars(bars, "Last RMSE over central", last_ratios(case) | surveyed)
        return figure
