"""A recording's tables: a header, then rows of plain values. What is not known is None or NaN.

Columns may be added at the end; those that exist keep their place. `time_utc` holds a datetime.
"""

from collections.abc import Iterator
from typing import Any

from motefield.errors import InputError
from motefield.estimators.jobs import Table
from motefield.estimators.table import TABLE_OWNERS
from motefield.output.export.comparison import comparison_rows
from motefield.output.export.hourly import hourly_rows
from motefield.output.export.period import Period
from motefield.output.export.summary_tables import Rows, health_rows, reading_rows
from motefield.recording.store import Recording
from motefield.results.alerts import alert_rows
from motefield.site.model import Site


def table_named(name: str) -> Table:
    if name in TABLE_OWNERS:
        return TABLE_OWNERS[name].tables[name]
    if name not in _OTHER_TABLES:
        names = ", ".join([*TABLE_OWNERS, *_OTHER_TABLES])
        raise InputError(f"There is no table {name!r}. Choose one of: {names}.")
    return _OTHER_TABLES[name]


def table_rows(recording: Recording, name: str, period: Period) -> Rows:
    table = table_named(name)
    rows = table.rows(recording, period)
    yield (header := next(rows))
    column = None if table.keeps_to_period else header.index("time_utc")
    yield from (row for row in rows if column is None or period.holds(row[column]))


def table_dicts(recording: Recording, table: str, period: Period) -> Iterator[dict[str, Any]]:
    rows = table_rows(recording, table, period)
    header = next(rows)
    return (dict(zip(header, row, strict=True)) for row in rows)


def _hourly(recording: Recording, period: Period) -> Rows:
    return hourly_rows(recording.site, table_dicts(recording, "readings", period), period)


def _lack_of_gas(site: Site) -> str | None:
    return None if site.reads_gas else "[field] table"


_OTHER_TABLES = {
    "readings": Table(reading_rows, _lack_of_gas),
    "alerts": Table(
        lambda recording, _: alert_rows(recording),
        why_no_geojson="Alerts have no place on a map. Export them as csv.",
    ),
    "hourly": Table(_hourly, _lack_of_gas, keeps_to_period=True),
    "health": Table(health_rows),
    "comparison": Table(
        comparison_rows,
        why_no_geojson="A comparison has no place on a map. Export it as csv.",
        keeps_to_period=True,
    ),
}
