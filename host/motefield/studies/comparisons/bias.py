"""No δ bias. With exact readings at the true places, all the error that a filter keeps is its prior's."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib.figure import Figure

from motefield.output.drawing import BLUE, ORANGE, new_figure
from motefield.studies.base import Claim, Results, Study, late_slope, log_rounds, rmse
from motefield.studies.fields import Readings
from motefield.studies.figures import label_errors
from motefield.studies.landfill import Landfill
from motefield.studies.radio import LOSS, lossy_weights
from motefield.studies.rules import METHODS, field_of


@dataclass(frozen=True)
class Bias(Study):
    runs, quick_runs = 20, 2
    landfill: Landfill = field(default_factory=Landfill)
    rounds: int = 1000

    def run(self, random: np.random.Generator) -> Results:
        field_ppm, beams_m, survey = self.landfill.draw(random, 1)
        rows = self.landfill.grid.beam_row(survey.network.positions_m, beams_m)
        readings = Readings.draw(random, rows, field_ppm, 0.0, self.rounds)
        weights = lossy_weights(random, survey.network.linked, LOSS, self.rounds)
        always = np.broadcast_to(rows, (self.rounds, *rows.shape))
        results: Results = {}
        for method in METHODS:
            network = field_of(self.landfill.site(survey, beams_m, method))
            estimates_ppm = readings.filter(network, weights, always, log_rounds(self.rounds))
            results[method] = np.mean((estimates_ppm - field_ppm) ** 2, axis=(1, 2))
        return results

    def claims(self, results: Results) -> list[Claim]:
        paper_slope = float(late_slope(log_rounds(self.rounds), rmse(results["paper"])))
        left = np.sqrt(results["default"][:, -1] / results["paper"][:, -1])
        return [
            Claim("paper: power of t in the RMSE", paper_slope, lowest=-0.1),
            Claim("default: last RMSE over the paper's, worst run", left.max(), highest=1e-3),
        ]

    def figure(self, results: Results) -> Figure:
        figure = new_figure(4.5)
        axes = figure.subplots()
        for method, colour, style in zip(METHODS, (ORANGE, BLUE), ("-.", "-"), strict=True):
            lines = axes.plot(
                log_rounds(self.rounds), np.sqrt(results[method]).T, style, color=colour, linewidth=0.7
            )
            lines[0].set_label(f"{method}, ends at {rmse(results[method])[-1]:.2g} ppm")
        label_errors(axes, "Exact readings at the true places: a line for each run", "field RMSE (ppm)")
        return figure
