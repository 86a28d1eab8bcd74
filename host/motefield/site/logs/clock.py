"""The time column of a log: seconds, or dates."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from motefield.arrays import Floats
from motefield.errors import InputError
from motefield.site.formats.tables import Row

LONGEST_DAYS = 400
ClockKind = Literal["seconds", "local dates", "zoned dates"]

_SECONDS = re.compile(
    r"(t|time|elapsed|elapsed_time|unix_time|epoch)_(s|sec|secs|seconds)|t|seconds|unix_time|epoch"
)
_DATES = re.compile(r"(timestamp|time_stamp|date_?time|date|time|utc)(_utc|_local|_iso)?")
_DATE_AND_TIME = re.compile(
    r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})[ T,]+(\d{1,2})(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([AP]M)? ?(.*)"
)
_EXAMPLE = "Write dates like 2026-05-09 14:30:00, or give seconds in a column t_s."


class ClockColumns:
    """Reads the column `t_s`, or else `date` and `time`, of which one may hold both."""

    def __init__(self) -> None:
        self.says_utc = False

    def rename(self, name: str) -> str:
        if _SECONDS.fullmatch(name):
            return "t_s"
        if not _DATES.fullmatch(name):
            return name
        self.says_utc |= name.endswith("utc")
        return "date" if re.fullmatch(r"date(_utc|_local)?", name) else "time"

    def read(self, rows: Sequence[Row]) -> tuple[Floats, ClockKind]:
        """Dates become Unix time; those without a zone as if they were in UTC."""
        kind: ClockKind = "seconds"
        if "t_s" in rows[0].header:
            times_s = np.array([_seconds(row) for row in rows])
        else:
            texts = [f"{row.text('date')} {row.text('time')}".strip().upper() for row in rows]
            day_first = _puts_day_first(rows, texts)
            dates = [_date(row, text, day_first) for row, text in zip(rows, texts, strict=True)]
            for row, date in zip(rows, dates, strict=True):
                if (date.tzinfo is None) != (dates[0].tzinfo is None):
                    raise row.error("only some times have a time zone. Give it for all, or for none.")
            kind = "zoned dates" if dates[0].tzinfo or self.says_utc else "local dates"
            times_s = np.array([date.replace(tzinfo=date.tzinfo or UTC).timestamp() for date in dates])
        if np.ptp(times_s) > LONGEST_DAYS * 86_400:
            raise rows[np.abs(times_s - np.median(times_s)).argmax()].error(
                f"with this time the log lasts over {LONGEST_DAYS} days. Correct it, check that t_s is in "
                "seconds, or split the log."
            )
        return times_s, kind


def require_one_clock(kinds: dict[str, ClockKind]) -> None:
    """By file name. Two logs on different clocks would pair each reading with the wrong wind."""
    if len(set(kinds.values())) > 1:
        raise InputError(
            "The logs keep time differently: "
            + " and ".join(f"{name} in {kind}" for name, kind in kinds.items())
            + ". Give both t_s, or both dates with a time zone, or both dates without one."
        )


def _seconds(row: Row) -> float:
    if (t_s := row.number("t_s")) is None:
        raise row.error("t_s is blank. Fill it in, or remove the row.")
    return t_s


def _puts_day_first(rows: Sequence[Row], texts: Sequence[str]) -> bool:
    """For dates that end in the year. Some day must be past the 12th, unless they are written with dots."""
    found = [
        (row, parts)
        for row, text in zip(rows, texts, strict=True)
        if (parts := _DATE_AND_TIME.fullmatch(text)) and len(parts[1]) <= 2
    ]
    if any(int(parts[1]) > 12 or parts[2] == "." for _, parts in found):
        return True
    if all(int(parts[3]) <= 12 for _, parts in found):
        for row, parts in found:
            if int(parts[1]) != int(parts[3]):
                raise row.error(f"{parts[0][:40]!r} may have the day or the month first. {_EXAMPLE}")
    return False


def _date(row: Row, text: str, day_first: bool) -> datetime:
    try:
        if not (parts := _DATE_AND_TIME.fullmatch(text)):
            if "T" not in text:  # a bare number or day would be taken for midnight
                raise ValueError
            return datetime.fromisoformat(text)
        first, _, second, third, hour, rest, half, zone = parts.groups()
        year, month, day = (
            (first, second, third)
            if len(first) == 4
            else (third, second, first)
            if day_first
            else (third, first, second)
        )
        hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
        zone = re.sub("^(UTC|GMT)$", "Z", zone).removeprefix("UTC").removeprefix("GMT")
        year = "20" * (len(year) == 2) + year
        return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hours:02}{rest}{zone}")
    except ValueError:
        raise row.error(f"{text[:40]!r} is no date and time. {_EXAMPLE}") from None
