"""The table `field`."""

import logging

import numpy as np

from motefield.estimators.jobs import Table
from motefield.output.export.period import Period
from motefield.output.export.summary_tables import Rows
from motefield.recording.store import Recording
from motefield.results.accuracy import why_no_readings
from motefield.results.gathering import gather_results
from motefield.results.map_uncertainty import map_errors, why_no_map_errors

log = logging.getLogger(__name__)


def _field(recording: Recording, period: Period) -> Rows:
    results = gather_results(recording, period.window(recording))
    final = results.final
    time = recording.time_utc(final.round) if results.history else None
    yield "x_m", "y_m", "ch4_ppm", "lowest_ppm", "highest_ppm", "std_ppm", "guess", "time_utc"
    x_m, y_m = np.meshgrid(*recording.site.grid_axes_m())
    if (field_ppm := final.field_ppm) is None or not results.has_readings:
        log.warning("%s", why_no_readings(results))
        yield from ((*point_m, *[None] * 5, time) for point_m in zip(x_m.ravel(), y_m.ravel(), strict=True))
        return
    if (errors := map_errors(results, final)) is None:
        log.warning("%s", why_no_map_errors(recording.site))
    columns = x_m.ravel(), y_m.ravel(), field_ppm, final.maps_ppm.min(axis=0), final.maps_ppm.max(axis=0)
    for point, row in enumerate(zip(*columns, strict=True)):
        yield *row, *((errors.std_ppm[point], bool(errors.guessed[point])) if errors else (None, None)), time


TABLES = {"field": Table(_field, lambda site: None if site.field else "[field] table")}
