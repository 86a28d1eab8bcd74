"""A recording's tables: a header, then rows of plain values. What is not known is None or NaN.

Columns may be added at the end; those that exist keep their place. `time_utc` holds a datetime.
"""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from motefield.estimators.leaks.found_leak import FoundLeak, leak_rows
from motefield.estimators.leaks.recorded import read_leak_run
from motefield.output.export.comparison import comparison_rows
from motefield.output.export.hourly import hourly_rows
from motefield.output.export.period import Period
from motefield.output.export.summary_tables import health_rows, reading_rows, wind_rows
from motefield.recording.observations import network_state, network_tracks, observations
from motefield.recording.store import Recording
from motefield.results.accuracy import why_no_readings
from motefield.results.alerts import alert_rows
from motefield.results.gathering import Snapshot, gather_results
from motefield.results.map_uncertainty import map_errors, why_no_map_errors
from motefield.site.model import Site

log = logging.getLogger(__name__)

Rows = Iterator[Sequence[Any]]

_ERROR_BAR_COLUMNS = "std_x_m", "std_y_m", "std_z_m", "correlation_xy", "ambiguous"
# These keep to the period by themselves: a row may begin before it, or has no time.
_OWN_PERIOD = "leaks", "hourly", "comparison"


def what_is_lacking(site: Site, table: str) -> str | None:
    if (table == "field" and site.field is None) or (table in ("readings", "hourly") and not site.reads_gas):
        return "[field] table"
    if table in ("leaks", "wind") and site.leaks is None:
        return "[leaks] table"
    if table == "tracks" and not site.targets:
        return "target or tag"
    return "[model] table" if table == "state" and site.model is None else None


def table_rows(recording: Recording, table: str, period: Period) -> Rows:
    rows = TABLES[table](recording, period)
    yield (header := next(rows))
    column = None if table in _OWN_PERIOD else header.index("time_utc")
    yield from (row for row in rows if column is None or period.holds(row[column]))


def table_dicts(recording: Recording, table: str, period: Period) -> Iterator[dict[str, Any]]:
    rows = table_rows(recording, table, period)
    header = next(rows)
    return (dict(zip(header, row, strict=True)) for row in rows)


def leaks_within(recording: Recording, period: Period) -> list[FoundLeak]:
    return [leak for leak in read_leak_run(recording)[1] if period.holds(leak.time_utc, leak.end_utc)]


def _positions(recording: Recording, period: Period) -> Rows:
    results = gather_results(recording, period.window(recording))
    yield "id", "x_m", "y_m", "z_m", "anchor", "last_round", *_ERROR_BAR_COLUMNS, "time_utc"
    for address, (mote, place_m) in enumerate(zip(recording.site.motes, results.last_places_m, strict=True)):
        place, last_round = (*place_m, mote.z_m)[:3], results.last_heard.get(address)
        time = None if last_round is None else recording.time_utc(last_round, address)
        yield mote.id, *place, mote.anchor, last_round, *_error_bars(results.final, address), time


def _error_bars(final: Snapshot, address: int) -> list[Any]:
    covariance_m2, ambiguous = final.covariances_m2[address], bool(final.ambiguous[address])
    std_x_m, std_y_m, std_z_m = (*np.sqrt(covariance_m2.diagonal()), math.nan)[:3]
    numbers = std_x_m, std_y_m, std_z_m, covariance_m2[0, 1] / (std_x_m * std_y_m)
    return [*numbers, ambiguous if ambiguous or math.isfinite(std_x_m) else None]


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


def _links(recording: Recording, period: Period) -> Rows:
    ids, width = [mote.id for mote in recording.site.motes], recording.site.link_width
    yield (
        "round",
        "from",
        "to",
        *(["range_m"] if width == 1 else ["dx_m", "dy_m", "dz_m"][:width]),
        "time_utc",
    )
    for number, seen in observations(recording, period.window(recording)):
        for observation in seen:
            time = recording.time_utc(number, observation.address)
            for other, measured_m in observation.measured_m.items():
                yield number, ids[observation.address], ids[other], *measured_m, time


def _tracks(recording: Recording, period: Period) -> Rows:
    site = recording.site
    yield "round", "t_s", "id", "x_m", "y_m", "vx_m_per_s", "vy_m_per_s", "std_x_m", "std_y_m", "time_utc"
    for number, seen in observations(recording, period.window(recording)):
        for target, track in zip(site.targets, network_tracks(site, seen), strict=True):
            yield number, recording.times.elapsed_s(number), target.id, *track, recording.time_utc(number)


def _state(recording: Recording, period: Period) -> Rows:
    yield "round", "t_s", "state", "value", "std", "time_utc"
    for number, seen in observations(recording, period.window(recording)):
        for state, estimate in enumerate(network_state(recording.site, seen).T, 1):
            yield number, recording.times.elapsed_s(number), state, *estimate, recording.time_utc(number)


def _hourly(recording: Recording, period: Period) -> Rows:
    return hourly_rows(recording.site, table_dicts(recording, "readings", period), period)


TABLES: dict[str, Callable[[Recording, Period], Rows]] = {
    "positions": _positions,
    "field": _field,
    "readings": reading_rows,
    "links": _links,
    "tracks": _tracks,
    "state": _state,
    "alerts": lambda recording, _: alert_rows(recording),
    "leaks": lambda recording, period: leak_rows(leaks_within(recording, period)),
    "hourly": _hourly,
    "wind": wind_rows,
    "health": health_rows,
    "comparison": comparison_rows,
}
