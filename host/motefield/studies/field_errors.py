"""The map's error bars hold and are not too wide: for rough and smooth fields, and for poor sensors."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mote.wire.telemetry import GAS_OK
from motefield.arrays import Floats
from motefield.diagnosis.gas.baselines import Baselines
from motefield.diagnosis.gas.sensor import SensorHistory
from motefield.estimators.mapping.settings import smoothness_prior
from motefield.output.drawing import new_figure
from motefield.recording.records import GasSample
from motefield.reference import Grid
from motefield.reference.default.field import FadingField
from motefield.results.map_uncertainty import errors_given
from motefield.results.uncertainty import reach_95
from motefield.site.gas_parts import parts_of_kind
from motefield.site.model import Site
from motefield.studies.base import Claim, Results, Study
from motefield.studies.figures import draw_bars
from motefield.studies.networks import scattered
from motefield.studies.radio import LOSS, lossy_weights
from motefield.studies.rules import field_of, site_of
from motefield.virtual.world.ground_truth import World

_PRIOR, _PLUMES = "fields from the prior", "plumes"
_UNCALIBRATED, _COARSE = "plumes read uncalibrated", "plumes read in steps"
_LEAST_COVERAGE, _MOST_WIDTH = 0.92, 2.0
_SPREAD = 0.2  # of uncalibrated sensors' clean-air resistances
_STEP_PPM, _STRONGER = 500, 20  # a coarse sensor's step, and how much stronger the plumes that it reads are


class _Map(NamedTuple):
    site: Site
    places_m: Floats
    readings_ppm: Floats  # by round and sensor
    map_ppm: Floats
    truth_ppm: Floats


@dataclass(frozen=True)
class FieldErrors(Study):
    """Every setting is the default, and the motes know their places.

    A field from the prior has 0.1 to 2 times the stated size. The plumes are those of the virtual boards.
    """

    runs = 30
    quick_runs = 4
    kinds: tuple[str, ...] = (_PRIOR, _PLUMES, _UNCALIBRATED, _COARSE)
    sensors: tuple[int, ...] = (10, 25, 60)
    sensors_per_case: int = 60  # with few sensors a map's errors go together, so a run draws more maps
    side_m: float = 100.0
    rounds: int = 40

    def run(self, random: np.random.Generator) -> Results:
        """For each case, the share of the errors that the bars hold, as they are and at half their width."""
        cases = []
        for kind, count in product(self.kinds, self.sensors):
            maps = [self._map(random, kind, count) for _ in range(self.sensors_per_case // count)]
            errors_ppm, reach_ppm = np.hstack([_errors_and_bars(one) for one in maps])
            cases.append(
                [
                    np.mean(errors_ppm <= reach_ppm),
                    np.mean(errors_ppm <= reach_ppm / _MOST_WIDTH),
                    reach_ppm.mean(),
                ]
            )
        return dict(zip(("coverage", "narrowed", "reach"), np.transpose(cases), strict=True))

    def claims(self, results: Results) -> list[Claim]:
        """A quick run has few maps, so it is allowed two standard errors."""
        claims = []
        for name, held, narrowed in zip(
            self._names(), results["coverage"].T, results["narrowed"].T, strict=True
        ):
            slack = 2 / np.sqrt(len(held)) * (len(held) < self.runs)
            claims += [
                Claim(
                    f"{name}: share inside the 95 % interval",
                    held.mean(),
                    _LEAST_COVERAGE - slack * held.std(),
                ),
                Claim(
                    f"{name}: share inside half of it", narrowed.mean(), highest=0.95 + slack * narrowed.std()
                ),
            ]
        return claims

    def figure(self, results: Results) -> Figure:
        figure = new_figure(5.2)
        left, right = figure.subplots(1, 2, sharey=True)
        draw_bars(left, "Truth inside the 95 % interval", self._by_case(results["coverage"]), "{:.1%}")
        draw_bars(right, "Mean half width of the interval (ppm)", self._by_case(results["reach"]), "{:.1f}")
        return figure

    def _names(self) -> list[str]:
        return [f"{kind}, {count} sensors" for kind, count in product(self.kinds, self.sensors)]

    def _by_case(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._names(), values.mean(axis=0).tolist(), strict=True))

    def _map(self, random: np.random.Generator, kind: str, sensors: int) -> _Map:
        network = scattered(random, sensors, min(4 * sensors, sensors**2 // 3), self.side_m)
        places_m, span_m = network.positions_m, (-self.side_m / 2, self.side_m / 2)
        counting, *_ = parts_of_kind("counting")
        gas = {"sensor": counting, "ppm_per_count": _STEP_PPM} if kind == _COARSE else {}
        site = site_of(places_m, sensors, field={"x_m": span_m, "y_m": span_m}, gas=gas)
        grid, field, background_ppm = Grid(*site.grid_axes_m()), field_of(site), site.gas.background_ppm
        assert site.field and isinstance(field, FadingField)
        rows = grid.point_rows(places_m)
        truth_ppm, air_ppm = _air(random, kind, site, grid, places_m)
        sensed_ppm = random.normal(air_ppm, site.field.model_error_ppm)  # each sensor's fixed error
        readings_ppm = random.normal(sensed_ppm, site.field.noise_ppm, (self.rounds, sensors))
        if kind == _UNCALIBRATED:
            factors = np.exp(random.normal(0, _SPREAD, sensors) / site.gas.slope)
            readings_ppm += (site.gas.span_ppm + readings_ppm - background_ppm) * (factors - 1)
        elif kind == _COARSE:
            readings_ppm = _STEP_PPM * np.round(readings_ppm / _STEP_PPM)

        field.stand_at(places_m)
        mixing = lossy_weights(random, network.linked, LOSS, self.rounds)
        for weights, readings in zip(mixing, readings_ppm, strict=True):
            field.fade_prior()
            field.step(weights, rows, readings)
        map_ppm = np.median(field.posterior().mean(), axis=0)
        return _Map(site, places_m, readings_ppm, map_ppm if kind == _PRIOR else map_ppm.clip(0), truth_ppm)


def _air(
    random: np.random.Generator, kind: str, site: Site, grid: Grid, places_m: Floats
) -> tuple[Floats, Floats]:
    """At the grid points, and at the sensors."""
    background_ppm = site.gas.background_ppm
    if kind == _PRIOR:
        factor = np.linalg.cholesky(grid.prior_information(*smoothness_prior(site)))
        draw = np.linalg.solve(factor.T, random.normal(size=grid.size))
        truth_ppm = background_ppm + 0.1 * 20 ** random.random() * draw
        return truth_ppm, grid.point_rows(places_m) @ truth_ppm
    world = World(site, int(random.integers(2**31)))
    ppm = np.array([world.methane_ppm(*place_m) for place_m in np.vstack([grid.points_m, places_m])])
    ppm = background_ppm + (ppm - background_ppm) * (_STRONGER if kind == _COARSE else 1)
    return ppm[: grid.size], ppm[grid.size :]


def _errors_and_bars(case: _Map) -> Floats:
    """Only gas that can exist says anything of a baseline, and a field from the prior goes below zero."""
    sensors = [SensorHistory(case.site, address) for address in range(len(case.places_m))]
    for sensor, place_m, readings_ppm in zip(
        sensors, case.places_m, case.readings_ppm.T.tolist(), strict=True
    ):
        sensor.place_m = place_m
        for number, ppm in enumerate(readings_ppm):
            sensor.observe(number, GasSample(GAS_OK, (0, 0, 0), ppm), None)
    baselines = Baselines(sensors if case.truth_ppm.min() >= 0 else [])
    errors = errors_given(case.site, sensors, baselines, case.map_ppm)
    return np.array([np.abs(case.map_ppm - case.truth_ppm), reach_95(1) * errors.std_ppm])
