"""Where the sensors determine the methane map, and where it will be a guess."""

from typing import NamedTuple

import numpy as np

from motefield.arrays import Floats
from motefield.estimators.mapping.settings import field_sensor, smoothness_prior
from motefield.planning.findings import Check, judge
from motefield.planning.layout import Layout
from motefield.reference.default.field_errors import ErrorModel, MapErrors
from motefield.reference.models.grid import Grid

_MOST_GUESSED_SHARE = 0.5


class Coverage(NamedTuple):
    errors: MapErrors
    rank: int


def field_coverage(layout: Layout) -> Coverage:
    """Once the noise has averaged out. Under either method it is judged by the default's prior."""
    site, grid = layout.site, Grid(*layout.site.grid_axes_m())
    sensing = [index for index, address in enumerate(layout.addresses) if site.sensor_of(address) != "none"]
    if not sensing:
        return Coverage(
            MapErrors(np.full(grid.size, np.inf), np.ones(grid.size), np.full(grid.size, np.inf)), 0
        )
    rows = np.array([_whitened_row(layout, grid, index) for index in sensing])
    model = ErrorModel(grid, grid.prior_information(*smoothness_prior(site)), 0.0)
    errors = model.errors(rows, np.zeros(len(rows)), np.zeros(grid.size))
    return Coverage(errors, int(np.linalg.matrix_rank(rows)))


def coverage_check(layout: Layout, coverage: Coverage) -> Check:
    guessed, paper = coverage.errors.guessed, layout.site.estimator.method == "paper"
    if not coverage.rank:
        return judge("field", "no mote with a position has a gas sensor", "Fit sensors, or remove [field].")
    facts = f"the sensors fix {coverage.rank} of the map's {guessed.size} values"
    if paper:
        remedy = 'Add sensors, use a coarser grid, or remove method = "paper": its map needs them all.'
        return judge("field", facts, remedy if coverage.rank < guessed.size else None, "warning")
    facts += (
        f", and it is a guess at {guessed.mean():.0%} of its points; the limit is {_MOST_GUESSED_SHARE:.0%}"
    )
    remedy = "Add sensors where the picture is hatched, or use a smaller or coarser grid in [field]."
    return judge("field", facts, remedy if guessed.mean() > _MOST_GUESSED_SHARE else None, "warning")


def _whitened_row(layout: Layout, grid: Grid, index: int) -> Floats:
    sensor, place_m = field_sensor(layout.site, layout.addresses[index]), layout.places_m[index, :2]
    beam_m = sensor["beam_m"]
    row = grid.beam_row(place_m, np.array(beam_m)) if beam_m else grid.point_rows(place_m[None])[0]
    return np.asarray(row / max(sensor["model_error"], sensor["noise"] / 10))
