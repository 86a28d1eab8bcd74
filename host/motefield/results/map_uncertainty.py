"""The map's error bars, as numbers and as sentences."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from motefield.arrays import Floats
from motefield.diagnosis.gas.baselines import Baselines, is_calibrated
from motefield.diagnosis.gas.sensor import SensorHistory
from motefield.estimators.mapping.settings import smoothness_prior
from motefield.reference.default.field_errors import ErrorModel, MapErrors
from motefield.reference.models.grid import Grid
from motefield.results.gathering import Results, Snapshot
from motefield.results.uncertainty import reach_95
from motefield.site.model import Site


def map_errors(results: Results, snapshot: Snapshot) -> MapErrors | None:
    """Against the air at the end of `results`. None where `why_no_map_errors` applies."""
    sensors, field_ppm = results.gas.mapped_sensors, snapshot.field_ppm
    if results.site.estimator.method == "paper" or field_ppm is None or not sensors:
        return None
    return errors_given(results.site, sensors, Baselines(results.gas.sensors), field_ppm)


def errors_given(
    site: Site, sensors: Sequence[SensorHistory], baselines: Baselines, field_ppm: Floats
) -> MapErrors:
    """A sensor's step and its saturation also bound the error wherever it is the nearest."""
    grid = Grid(*site.grid_axes_m())
    rows = np.array([_row(grid, sensor) for sensor in sensors])
    levels_ppm, calibration_ppm = np.transpose([baselines.level(sensor) for sensor in sensors])
    stds_ppm = np.hypot(calibration_ppm, [_std_ppm(sensor) for sensor in sensors])
    # How far above its limit the air is, nobody knows. The bar spans as much again.
    bounds_ppm = np.array([one.limit_ppm if one.is_saturated else one.step_ppm / 2 for one in sensors])
    nearest = cdist(grid.points_m, np.array([sensor.place_m for sensor in sensors])).argmin(axis=1)
    model = ErrorModel(grid, grid.prior_information(*smoothness_prior(site)), site.gas.background_ppm)
    return model.errors(rows / stds_ppm[:, None], levels_ppm / stds_ppm, field_ppm, bounds_ppm[nearest])


def why_no_map_errors(site: Site) -> str:
    if site.estimator.method == "paper":
        return 'The map has no error bars under method = "paper". The default method gives them.'
    return "The map has no error bars, since no sensor gives a reading."


def map_line(results: Results, truth_ppm: Floats | None) -> str:
    errors, field_ppm = map_errors(results, results.final), results.final.field_ppm
    if errors is None or field_ppm is None:
        return why_no_map_errors(results.site)
    reach_ppm = reach_95(1) * errors.std_ppm
    line = f"Field error bars (95 %): ±{np.median(reach_ppm):.1f} ppm at the median, "
    line += f"±{reach_ppm.max():.1f} ppm at most."
    if truth_ppm is not None:
        held = np.abs(field_ppm - truth_ppm) <= reach_ppm
        line += f" They hold the truth at {held.sum()} of {held.size} grid points."
    line += f" The map is a guess at {errors.guessed.sum()} of {field_ppm.size} grid points."
    baselines = Baselines(results.gas.sensors)
    trusted = [one for one in results.gas.mapped_sensors if one.is_heated and not baselines.doubts(one)]
    if count := sum(not is_calibrated(sensor) for sensor in trusted):
        line += f" {count} of the sensors had no calibration, and the bars assume that they need none."
    return line


def _row(grid: Grid, sensor: SensorHistory) -> Floats:
    assert sensor.place_m is not None
    if sensor.beam_m:
        return grid.beam_row(sensor.place_m, np.array(sensor.beam_m)) / sensor.length_m
    return np.asarray(grid.point_rows(sensor.place_m[None])[0])


def _std_ppm(sensor: SensorHistory) -> float:
    noise_ppm, rounding_ppm = sensor.noise_ppm / math.sqrt(sensor.level[1]), sensor.step_ppm / math.sqrt(12)
    return math.hypot(noise_ppm, sensor.model_error_ppm, rounding_ppm)
