"""What the readers of logs share."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from motefield.arrays import Floats
from motefield.site.formats.tables import Row, read_table
from motefield.site.logs.clock import ClockColumns, ClockKind
from motefield.site.logs.series import Series

log = logging.getLogger(__name__)

MOTE_COLUMNS = {"mote", "id", "sensor", "node", "name", "mote_id", "sensor_id", "node_id"}
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---"}
_MISSING_NUMBERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)


def read_log(
    path: Path, header: Sequence[str], numeric: Sequence[str], rename: Callable[[str], str]
) -> tuple[list[Row], Floats, ClockKind]:
    """The rows and their times. `header` holds the usual columns after t_s."""
    clock = ClockColumns()
    known = ["t_s", "date", "time", *header, *numeric]
    rows = read_table(
        path,
        ["t_s", *header],
        known,
        numeric=["t_s", *numeric],
        rename=lambda name: rename(clock.rename(name)),
        any_of=known,
    )
    if not {"t_s", "date", "time"} & set(rows[0].header):
        raise rows[0].header_error(
            "the header has no time. Name that column t_s for seconds, or time for dates."
        )
    while len(rows) > 1 and _holds_units(rows[0], known):
        del rows[0]
    return rows, *clock.read(rows)


def value(row: Row, column: str) -> float | None:
    """None where the logger had nothing, however it says so."""
    if row.text(column).casefold() in _MISSING:
        return None
    number = row.number(column)
    return None if number in _MISSING_NUMBERS else number


def warn_of_conflicts(path: Path, series: Sequence[Series]) -> None:
    if conflicts := sum(one.conflicts for one in series):
        log.warning(
            "%s gives different values for the same time in %d places. Their mean is used. "
            "If the logger's clock was put back, give times in UTC.",
            path,
            conflicts,
        )


def _holds_units(row: Row, columns: Sequence[str]) -> bool:
    return not any(character.isdigit() for column in columns for character in row.text(column))
