"""A log of what the sensors of [model] read, dealt out round by round."""

import logging
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from motefield.arrays import Floats
from motefield.errors import InputError
from motefield.site.formats.tables import MAX_TITLE_ROWS, Row, column_name
from motefield.site.formats.text import read_text
from motefield.site.loading.motes import MoteNames
from motefield.site.logs.table import MOTE_COLUMNS, read_log, value
from motefield.site.model import Site
from motefield.site.settings.mote_settings import round_ms

log = logging.getLogger(__name__)

_LARGEST_READING = 1e15  # a mote refuses larger ones
_MEETING_ROUNDS = 2  # after the last mote has joined
_SAME_STEP = 0.1  # of a round
_Cells = tuple[int, int, list[str]]  # of one reading: its row's index, its mote's address, and its columns


def is_model_log(path: str | Path, site: Site) -> bool:
    """Where the site reads gas too, only a column z1 tells them apart."""
    if not (site.model and site.reads_gas):
        return site.model is not None
    head = "\n".join(read_text(Path(path)).splitlines()[:MAX_TITLE_ROWS])
    is_a_mote = any(column_name(mote.id) in ("z1", "z_1") for mote in site.motes)
    return not is_a_mote and re.search(r"(?i)\bz[_ ]?1\b", head) is not None


class ModelLog:
    """Each reading goes to the nearest round, and to no other: used twice, it would count as two.

    `rounds` hold the whole log. Round r is at `round_zero_s + r * round_s` on the log's clock.
    """

    def __init__(self, path: str | Path, site: Site) -> None:
        path, round_s = Path(path), round_ms(site) / 1000
        rows, times_s, kind = _read_rows(path, site)
        found = [
            (times_s[index], address, numbers)
            for index, address, columns in _cells(rows, site)
            if (numbers := _numbers(rows[index], columns))
        ]
        if not found:
            raise InputError(f"{path} holds no reading: all its values are blank. Give another log.")
        found.sort(key=lambda reading: reading[0])
        first_s = float(found[0][0])
        first_round = math.ceil(site.simulation.power_on_spread_s / round_s) + _MEETING_ROUNDS
        self.readings = {
            (address, first_round + round((t_s - first_s) / round_s)): numbers
            for t_s, address, numbers in found
        }
        self.rounds = max(number for _, number in self.readings) + 1
        self.round_zero_s = first_s * (kind == "seconds") - first_round * round_s
        self.zero_date = None if kind == "seconds" else datetime.fromtimestamp(first_s, UTC)
        if self.zero_date and kind == "local dates":
            self.zero_date = self.zero_date.replace(tzinfo=None)
        times_by_mote = {a: np.array([t_s for t_s, one, _ in found if one == a]) for a in _widths(site)}
        _warn_of_pace(path, list(times_by_mote.values()), round_s, len(found) - len(self.readings))
        if silent := [site.motes[address].id for address, times in times_by_mote.items() if not len(times)]:
            log.warning("%s has no reading of %s.", path, ", ".join(silent))


def _widths(site: Site) -> dict[int, int]:
    """How many numbers each mote with a sensor reads, by address."""
    assert site.model
    names = MoteNames(site.motes)
    return {names.address(sensor.mote): len(sensor.H) for sensor in site.model.sensors}


def _read_rows(path: Path, site: Site) -> tuple[list[Row], Floats, str]:
    ids = [column_name(mote.id) for mote in site.motes]
    numbered = [f"z{index + 1}" for index in range(max(_widths(site).values()) + 1)]

    def rename(written: str) -> str:
        if written in ids:
            return written
        if written in ("z", "reading", "value"):
            return "z1"
        return "mote" if written in MOTE_COLUMNS else re.sub(r"^z_?(\d)(_.*)?$", r"z\1", written)

    return read_log(path, ["mote", "z1"], [*numbered, *ids], rename)


def _cells(rows: list[Row], site: Site) -> Iterator[_Cells]:
    widths, header = _widths(site), rows[0].header
    numbered = [f"z{index + 1}" for index in range(max(widths.values()) + 1)]
    wanted = f"t_s,mote,{','.join(numbered[:-1])}"
    if "mote" not in header:
        yield from _in_columns(rows, site, wanted)
        return
    if "z1" not in header:
        raise rows[0].header_error(f"the header has no column z1. For [model] it needs {wanted}.")
    names = MoteNames(site.motes)
    for index, row in enumerate(rows):
        try:
            address = names.address(row.text("mote"))
        except ValueError as error:
            raise row.error(f"mote {error}") from None
        width, name = widths.get(address, 0), site.motes[address].id
        if extra := [column for column in numbered[width:] if value(row, column) is not None]:
            has = f"the H of mote {name!r} has no row {extra[0][1:]}" if width else f"{name!r} has no sensor"
            raise row.error(f"{extra[0]} holds a value, but {has}. Correct the log, or [model].")
        yield index, address, numbered[:width]


def _in_columns(rows: list[Row], site: Site, wanted: str) -> Iterator[_Cells]:
    widths, ids = _widths(site), [column_name(mote.id) for mote in site.motes]
    used = [address for address in widths if ids[address] in rows[0].header]
    if not used:
        raise rows[0].header_error(
            f"the header names no mote with a sensor in [model]. Give the columns {wanted}, "
            "or a column for each mote under its id."
        )
    for address in used:
        if widths[address] > 1 or ids.count(ids[address]) > 1:
            raise rows[0].header_error(
                f"one column cannot stand for the sensor of mote {site.motes[address].id!r}. Give {wanted}."
            )
        yield from ((index, address, [ids[address]]) for index in range(len(rows)))


def _numbers(row: Row, columns: list[str]) -> list[float]:
    """Empty where the logger had nothing."""
    given = {column: number for column in columns if (number := value(row, column)) is not None}
    if given and (missing := [column for column in columns if column not in given]):
        raise row.error(
            f"{missing[0]} is missing, and a mote takes all {len(columns)} of its numbers or none. "
            "Fill it in, or remove the row."
        )
    for column, number in given.items():
        if not abs(number) < _LARGEST_READING:
            raise row.cell_error(column, f"is past a mote's limit of {_LARGEST_READING:g}. Use a larger unit")
    return list(given.values())


def _warn_of_pace(path: Path, times_s: list[Floats], round_s: float, dropped: int) -> None:
    """F and W are for one round, so they mean something else if the log has another step."""
    steps_s = [float(np.median(np.diff(one))) for times in times_s if len(one := np.unique(times)) > 1]
    if steps_s and abs(min(steps_s) - round_s) > _SAME_STEP * round_s:
        log.warning(
            "%s has a reading every %g s, but [model] takes a step every round, of %g s. "
            "If F and W are meant for the log's step, set round_s = %g under [network].",
            *(path, min(steps_s), round_s, min(steps_s)),
        )
    if dropped:
        log.warning("%s: a mote takes its last reading of each round, which leaves out %d.", path, dropped)
