"""How far a run's estimates lie from the truth."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from motefield.arrays import Floats
from motefield.recording.observations import PLACE, VELOCITY
from motefield.results import map_uncertainty, uncertainty
from motefield.results.gathering import Results, Snapshot
from motefield.site.model import Site


def true_positions_m(results: Results) -> Floats | None:
    """A row to a mote, NaN for a tag and where nobody knows; None if only anchors are known."""
    site = results.site
    truth_m = np.full_like(results.final.positions_m, np.nan)
    for address, place in enumerate(results.truth.positions_m if results.truth else ()):
        if place and site.motes[address].role != "tag":
            truth_m[address] = (*place, site.motes[address].z_m)[: site.estimator.dimensions]
    return truth_m if np.isfinite(truth_m[[not mote.anchor for mote in site.motes]]).any() else None


def true_tracks(results: Results) -> Floats | None:
    """In the order of `Results.tracks`."""
    return _by_round(results, results.truth.tracks if results.truth else None)


def true_states(results: Results) -> Floats | None:
    return _by_round(results, results.truth.states if results.truth else None)


def track_errors(results: Results) -> Floats | None:
    truth = true_tracks(results)
    return None if truth is None else results.tracks[:, :, : VELOCITY.stop] - truth


def true_field_ppm(results: Results) -> Floats | None:
    return np.array(results.truth.field_ppm) if results.truth and results.truth.field_ppm else None


def position_errors_m(site: Site, snapshot: Snapshot, target_m: Floats) -> Floats:
    """Of the placed motes that are not anchors: an anchor's zero would flatter the mean."""
    errors_m = np.linalg.norm(snapshot.positions_m - target_m, axis=1)
    return np.asarray(errors_m[np.isfinite(errors_m) & [not mote.anchor for mote in site.motes]])


def field_errors_ppm(snapshot: Snapshot, target_ppm: Floats) -> Floats:
    """Of every mote's own map, at every grid point."""
    return snapshot.maps_ppm - target_ppm


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if values.size else math.nan


def rms_length(vectors: Floats) -> float:
    """Of the vectors along the last axis that are known."""
    lengths = np.linalg.norm(vectors, axis=-1)
    return rms(lengths[np.isfinite(lengths)])


def accuracy_lines(results: Results) -> list[str]:
    """The final errors against the truth, the error bars, and what keeps them from meaning much."""
    site, final = results.site, results.final
    lines = []
    tags = len(site.tags)
    if unplaced := int(np.isnan(final.positions_m[:, 0]).sum()) - tags:
        lines.append(f"{unplaced} of {len(site.motes) - tags} motes never reported a position.")
    if (truth_m := true_positions_m(results)) is not None:
        errors_m = position_errors_m(site, final, truth_m)
        if errors_m.size:
            left_out = "anchors or tags" if tags else "anchors"
            space = " in 3-D" if site.estimator.dimensions == 3 else ""
            lines.append(
                f"Position error against the truth: {rms(errors_m):.3f} m RMSE{space}, "
                f"{errors_m.max():.3f} m at worst, over {errors_m.size} motes that are not {left_out}."
            )
    lines += uncertainty.position_lines(site, final, truth_m)
    if site.field and not results.has_readings:
        lines.append(why_no_readings(results))
    elif (truth_ppm := true_field_ppm(results)) is not None and len(final.maps_ppm):
        lines.append(
            f"Field error against the truth: {rms(field_errors_ppm(final, truth_ppm)):.2f} ppm RMSE over "
            f"{truth_ppm.size} grid points, where the truth runs from {truth_ppm.min():.1f} to "
            f"{truth_ppm.max():.1f} ppm."
        )
    if results.has_readings and len(final.maps_ppm):
        lines.append(map_uncertainty.map_line(results, true_field_ppm(results)))
    return [*lines, *_track_lines(results), *_state_lines(results)]


def _track_lines(results: Results) -> Iterator[str]:
    if (errors := track_errors(results)) is None:
        return
    errors, span = _second_half(results, errors)
    if np.isfinite(errors).any():
        targets = len(results.site.targets)
        yield (
            f"Track error against the truth: {rms_length(errors[:, :, PLACE]):.3f} m and "
            f"{rms_length(errors[:, :, VELOCITY]):.3f} m/s RMSE, over {targets} target{'s' * (targets > 1)} "
            f"in {span}, of the median over the motes."
        )


def _state_lines(results: Results) -> Iterator[str]:
    if (truth := true_states(results)) is None:
        return
    errors, span = _second_half(results, results.states[:, 0] - truth)
    if np.isfinite(errors).any():
        each = ", ".join(f"{rms(column[np.isfinite(column)]):.3g}" for column in errors.T)
        yield (
            f"State error against the truth: {each} RMSE, state by state in {span}, "
            "of the median over the motes."
        )


def _second_half(results: Results, errors: Floats) -> tuple[Floats, str]:
    """What moves has no final error, and the first rounds show only how good the guess was."""
    start = len(errors) // 2
    return errors[start:], f"rounds {results.history[start].round} to {results.final.round}"


def _by_round(results: Results, truth: Sequence[Sequence[object]] | None) -> Floats | None:
    """For each round of the history; NaN where the truth has ended, and None if it covers none."""
    if not truth or not results.history or results.history[0].round >= len(truth):
        return None
    unknown = np.full_like(np.array(truth[0]), np.nan)
    return np.array([truth[number] if number < len(truth) else unknown for number in results.rounds])


def why_no_readings(results: Results) -> str:
    sensors, blank = results.gas.sensors, "the methane map is blank, which does not mean clean air."
    if any(sensor.is_reading and results.gas.is_alive(sensor.address) for sensor in sensors):
        return f"No mote with a working gas sensor has a position, so {blank}"
    if results.gas.is_warming:
        return (
            f"The run ended before the gas sensors had warmed up ({results.site.gas.warm_up_s:g} s), "
            f"so {blank} Record more rounds."
        )
    last_round = results.gas.last_reading_round
    since = f" after round {last_round}" if last_round >= 0 else ""
    return f"No gas sensor gave a reading{since}, so {blank} `export RUN readings` shows why."
