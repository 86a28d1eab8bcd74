"""The map's error bars hold, for rough and for smooth fields, with few sensors and with many."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from motefield.arrays import Floats
from motefield.reference import Grid, Information
from motefield.reference.default.field import FadingField
from motefield.reference.default.field_errors import ErrorModel
from motefield.reporting.drawing import new_figure
from motefield.reporting.uncertainty import reach_95
from motefield.site.field_settings import field_settings
from motefield.studies.base import HONEST_COVERAGE, Claim, Results, Study
from motefield.studies.figures import draw_bars
from motefield.studies.networks import scattered
from motefield.studies.radio import LOSS, lossy_weights
from motefield.studies.rules import field_of, site_of
from motefield.virtual.world.ground_truth import World

_KINDS = "fields from the prior", "plumes"


@dataclass(frozen=True)
class FieldErrors(Study):
    """Every setting is the default, and the motes know their places.

    A field from the prior has 0.1 to 2 times the stated size. The plumes are those of the virtual boards.
    """

    runs = 30
    quick_runs = 4
    sensors: tuple[int, ...] = (10, 25, 60)
    sensors_per_case: int = 60  # with few sensors a map's errors go together, so a run draws more maps
    side_m: float = 100.0
    rounds: int = 40

    def run(self, random: np.random.Generator) -> Results:
        cases = [
            np.mean([self._map(random, kind, count) for _ in range(self.sensors_per_case // count)], axis=0)
            for kind, count in product(_KINDS, self.sensors)
        ]
        return dict(zip(("coverage", "reach"), np.transpose(cases), strict=True))

    def claims(self, results: Results) -> list[Claim]:
        """A quick run has too few maps to tell 98 % from 99 %, so it is allowed two standard errors."""
        coverage, (lowest, highest) = results["coverage"], HONEST_COVERAGE
        slacks = 2 * coverage.std(axis=0) / np.sqrt(len(coverage)) * (len(coverage) < self.runs)
        return [
            Claim(f"{name}: share inside the 95 % interval", share, lowest - slack, highest + slack)
            for (name, share), slack in zip(self._by_case(coverage).items(), slacks, strict=True)
        ]

    def figure(self, results: Results) -> Figure:
        figure = new_figure(3.2)
        left, right = figure.subplots(1, 2, sharey=True)
        draw_bars(left, "Truth inside the 95 % interval", self._by_case(results["coverage"]), "{:.1%}")
        draw_bars(right, "Mean half width of the interval (ppm)", self._by_case(results["reach"]), "{:.1f}")
        return figure

    def _by_case(self, values: Floats) -> dict[str, float]:
        names = [f"{kind}, {count} sensors" for kind, count in product(_KINDS, self.sensors)]
        return dict(zip(names, values.mean(axis=0).tolist(), strict=True))

    def _map(self, random: np.random.Generator, kind: str, sensors: int) -> tuple[float, float]:
        """The share of the network's intervals that hold the truth, and their mean half width."""
        network = scattered(random, sensors, min(4 * sensors, sensors**2 // 3), self.side_m)
        places_m, span_m = network.positions_m, (-self.side_m / 2, self.side_m / 2)
        site = site_of(places_m, sensors, field={"x_m": span_m, "y_m": span_m})
        rules, grid, field = field_settings(site), Grid(*site.grid_axes_m()), field_of(site)
        assert site.field and rules and isinstance(field, FadingField)
        prior_matrix = grid.prior_information(rules["ridge"], rules["smoothness"])
        rows = grid.point_rows(places_m)
        if kind == "plumes":
            world = World(site, int(random.integers(2**31)))
            truth_ppm = np.array(world.truth(surveyed_only=False).field_ppm)
            air_ppm = np.array([world.methane_ppm(*place_m) for place_m in places_m])
        else:
            draw = np.linalg.solve(np.linalg.cholesky(prior_matrix).T, random.normal(size=grid.size))
            truth_ppm = rules["prior_mean_ppm"] + 0.1 * 20 ** random.random() * draw
            air_ppm = rows @ truth_ppm
        sensed_ppm = random.normal(air_ppm, site.field.model_error_ppm)  # each sensor's fixed error

        field.stand_at(places_m)
        for weights in lossy_weights(random, network.linked, LOSS, self.rounds):
            field.fade_prior()
            field.step(weights, rows, random.normal(sensed_ppm, site.field.noise_ppm))
        pairs, map_ppm = field.per_round(), np.median(field.posterior().mean(), axis=0)
        mean_pair = Information(pairs.vector.mean(axis=0), pairs.matrix.mean(axis=0))
        model = ErrorModel(grid, prior_matrix, rules["prior_mean_ppm"], sensors)
        reach_ppm = reach_95(1) * model.errors(mean_pair, field.prior_weight.mean(), map_ppm).std_ppm
        return np.mean(np.abs(map_ppm - truth_ppm) <= reach_ppm), reach_ppm.mean()
