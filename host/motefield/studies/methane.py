"""The paper's landfill: motes with open-path sensors find their places and the methane field together."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from motefield.arrays import Floats
from motefield.output.drawing import BLUE, GREEN, VERMILION, label_plan, new_figure
from motefield.studies.base import Claim, Results, Study, late_slope, log_rounds, median_ratio, rmse, squared
from motefield.studies.fields import NO_DELTA, Readings
from motefield.studies.figures import label_errors
from motefield.studies.landfill import Landfill
from motefield.studies.networks import metropolis

_SMOOTH, _BORDERS, _CENTRES = "continuous", "cell-wise, on borders", "cell-wise, at centres"
_FALLING = -0.25  # halfway between an RMSE that stays and one that falls as 1 / √t
_HAIR_M = 1e-9  # a mote on a border keeps its cell, so that the rank condition holds as at the centres


@dataclass(frozen=True)
class Methane(Study):
    """The cell-wise model starts a beam at the centre of the mote's cell, the square about a grid point."""

    quick_runs = 8
    landfill: Landfill = field(default_factory=Landfill)
    motes_on_borders: int = 9  # the innermost; with all, the rows that they believe in lose rank
    compared_round: int = 300
    rounds: int = 1000

    def run(self, random: np.random.Generator) -> Results:
        field_ppm, beams_m, survey = self.landfill.draw(random, self.rounds)
        grid, network, places_m = self.landfill.grid, survey.network, survey.network.positions_m
        # With the same links and noise, the localizer's errors are the same wherever the motes stand.
        errors_m = survey.jacobi_m() - places_m
        results = {"field": field_ppm, "places": places_m, "beams": beams_m}
        results["location"] = squared(errors_m[self._rounds, 1:]).mean(axis=1)

        centres_m = self._cell_centres(places_m)
        borders_m = centres_m - np.copysign([(grid.x_m[1] - grid.x_m[0]) / 2 - _HAIR_M, 0], centres_m)
        borders_m[self.motes_on_borders :] = centres_m[self.motes_on_borders :]
        cases: dict[str, tuple[Floats, Callable[[Floats], Floats]]] = {
            _SMOOTH: (places_m, np.asarray),
            _BORDERS: (borders_m, self._cell_centres),
            _CENTRES: (centres_m, self._cell_centres),
        }
        for case, (true_m, start_of) in cases.items():
            readings = Readings.draw(
                random,
                grid.beam_row(start_of(true_m), beams_m),
                field_ppm,
                self.landfill.noise_ppm_m,
                self.rounds,
            )
            starts_m = start_of(true_m + errors_m[:-1])
            believed = grid.beam_row(starts_m, np.broadcast_to(beams_m, starts_m.shape))
            estimates_ppm = readings.paper(metropolis(network.linked), believed, NO_DELTA, self._rounds)
            results[case] = np.mean((estimates_ppm - field_ppm) ** 2, axis=(1, 2))
            if case == _SMOOTH:
                results["central"] = np.mean((readings.central(self._rounds) - field_ppm) ** 2, axis=1)
        return results

    def claims(self, results: Results) -> list[Claim]:
        slopes = {
            key: float(late_slope(self._rounds, rmse(results[key])))
            for key in ("location", _SMOOTH, _BORDERS, _CENTRES)
        }
        at = self._rounds.index(self.compared_round)
        ratio = median_ratio(results[_SMOOTH][:, at], results["central"][:, at])
        stuck = median_ratio(results[_BORDERS][:, -1], results[_SMOOTH][:, -1])
        return [
            Claim("power of t in the location RMSE", slopes["location"], highest=_FALLING),
            Claim("power of t in the field RMSE", slopes[_SMOOTH], highest=_FALLING),
            Claim(f"field RMSE over the central filter's at round {self.compared_round}", ratio, 2.5, 8),
            Claim(f"{_BORDERS}: power of t in the field RMSE", slopes[_BORDERS], lowest=_FALLING),
            Claim(f"{_BORDERS}: last field RMSE over the continuous model's", stuck, lowest=3),
            Claim(f"{_CENTRES}: power of t in the field RMSE", slopes[_CENTRES], highest=_FALLING),
        ]

    def figure(self, results: Results) -> Figure:
        figure = new_figure(7.5)
        (site, location), (smooth, cellwise) = figure.subplots(2, 2)
        self._draw_site(site, results)
        location.plot(self._rounds, rmse(results["location"]), color=BLUE, label="Jacobi")
        label_errors(location, "Location", "position RMSE (m)")
        smooth.plot(self._rounds, rmse(results[_SMOOTH]), color=BLUE, label="joint filter")
        smooth.plot(self._rounds, rmse(results["central"]), "k--", label="central, true positions")
        cellwise.sharey(smooth)
        cellwise.plot(self._rounds, rmse(results[_BORDERS]), color=VERMILION, label=_BORDERS)
        cellwise.plot(self._rounds, rmse(results[_CENTRES]), "-.", color=GREEN, label=_CENTRES)
        for axes, kind in ((smooth, "continuous"), (cellwise, "discontinuous")):
            label_errors(
                axes,
                f"Field, {kind} sensor model",
                "field RMSE (ppm)",
                xlim=(10, self.rounds),
                ylim=(0.01, 100),
            )
        return figure

    @property
    def _rounds(self) -> list[int]:
        return log_rounds(self.rounds, self.compared_round)

    def _cell_centres(self, places_m: Floats) -> Floats:
        line_m = self.landfill.grid.x_m
        return np.asarray(line_m[np.digitize(places_m, (line_m[1:] + line_m[:-1]) / 2)])

    def _draw_site(self, axes: Axes, results: Results) -> None:
        grid, line_m = (
            self.landfill.grid,
            np.linspace(-self.landfill.side_m / 2, self.landfill.side_m / 2, 60),
        )
        x_m, y_m = np.meshgrid(line_m, line_m)
        ppm = grid.point_rows(np.column_stack([x_m.ravel(), y_m.ravel()])) @ results["field"][0]
        axes.figure.colorbar(
            axes.pcolormesh(x_m, y_m, ppm.reshape(x_m.shape), cmap="cividis"), label="methane (ppm)"
        )
        places_m = results["places"][0]
        axes.plot(*np.stack([places_m, places_m + results["beams"][0]]).transpose(2, 0, 1), "w", linewidth=1)
        axes.plot(*places_m.T, "wo", markeredgecolor="k")
        axes.set_title("One run's field, motes and beams", size=10)
        label_plan(axes)
