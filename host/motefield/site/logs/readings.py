"""A log of methane: a row for each reading, or a column for each sensor."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from motefield.errors import InputError
from motefield.site.formats.tables import Row, column_name
from motefield.site.loading.motes import MoteNames
from motefield.site.logs.clock import ClockKind
from motefield.site.logs.series import Series
from motefield.site.logs.table import MOTE_COLUMNS, read_log, value, warn_of_conflicts
from motefield.site.model import Site

log = logging.getLogger(__name__)

_PPM_PER_UNIT = {"ppm": 1.0, "ppb": 1e-3}
_QUANTITY = re.compile(r"(?:(?:ch4|methane)_)?(.*?)(?:(?:^|_)(?:ch4|methane))?(?:(?:^|_)(ppm|ppb)v?)?")
_LOWEST_PPM, _HIGHEST_PPM = -1000, 1e6
_AIR_IN_PPB = (1500, 3000)
_HIGHEST_BACKGROUND_PPM = 20


def read_readings(path: Path, site: Site) -> tuple[dict[int, Series], ClockKind]:
    """In ppm, by address. A beam's reading is the mean along its path."""
    names = [column_name(mote.id) for mote in site.motes]
    columns = {f"{name}:{unit}": (a, unit) for a, name in enumerate(names) for unit in _PPM_PER_UNIT}

    def rename(written: str) -> str:
        parts = _QUANTITY.fullmatch(written)
        assert parts
        name, unit = (written, "ppm") if written in names else (parts[1], parts[2] or "ppm")
        if name in names:
            return f"{name}:{unit}"
        if written and name in ("", "ch4", "methane"):
            return f"ch4_{unit}"
        return "mote" if written in MOTE_COLUMNS else written

    rows, times_s, kind = read_log(path, ["mote", "ch4_ppm"], ["ch4_ppm", "ch4_ppb", *columns], rename)
    cells = _in_rows(rows, site) if "mote" in rows[0].header else _in_columns(path, rows, site, columns)
    found = defaultdict(list)
    for index, address, column, unit in cells:
        if (number := value(rows[index], column)) is None:
            continue
        if not _LOWEST_PPM <= (ppm := number * _PPM_PER_UNIT[unit]) <= _HIGHEST_PPM:
            raise rows[index].error(f"{number:g} {unit} is no concentration. Leave a missing value blank.")
        found[address].append((times_s[index], ppm))
    if not found:
        raise InputError(f"{path} holds no reading: all its values are blank. Give another log.")
    series = {a: Series(np.array(pairs)[:, 0], np.array(pairs)[:, 1:]) for a, pairs in sorted(found.items())}
    warn_of_conflicts(path, list(series.values()))
    _check_levels(path, site, series)
    return series, kind


def _in_rows(rows: list[Row], site: Site) -> Iterator[tuple[int, int, str, str]]:
    unit = next((unit for unit in _PPM_PER_UNIT if f"ch4_{unit}" in rows[0].header), None)
    if unit is None:
        raise rows[0].header_error("the header has no column ch4_ppm. It needs t_s,mote,ch4_ppm.")
    motes = MoteNames(site.motes)
    for index, row in enumerate(rows):
        try:
            yield index, motes.address(row.text("mote")), f"ch4_{unit}", unit
        except ValueError as error:
            raise row.error(f"mote {error}") from None


def _in_columns(
    path: Path, rows: list[Row], site: Site, columns: dict[str, tuple[int, str]]
) -> Iterator[tuple[int, int, str, str]]:
    header = rows[0].header
    if not (used := [column for column in header if column in columns]):
        raise rows[0].header_error(
            "the header names no mote of the site. Give the columns t_s,mote,ch4_ppm, "
            f"or a column for each sensor under its id, such as {site.motes[0].id!r}."
        )
    ids = [mote.id for mote in site.motes]
    if twins := [name for name in ids if sum(column_name(name) == column_name(other) for other in ids) > 1]:
        raise rows[0].header_error(f"a column cannot tell {' from '.join(twins[:2])}. Give t_s,mote,ch4_ppm.")
    if unused := [name for name in header if name and name not in (*used, "t_s", "date", "time")]:
        log.warning(
            "%s: these columns are no motes of the site, and are not used: %s.", path, ", ".join(unused)
        )
    for column in used:
        address, unit = columns[column]
        yield from ((index, address, column, unit) for index in range(len(rows)))


def _check_levels(path: Path, site: Site, series: dict[int, Series]) -> None:
    """A wrong unit would scale every rate."""
    lows_ppm = {site.motes[a].id: float(np.percentile(one.values, 10)) for a, one in series.items()}
    if all(_AIR_IN_PPB[0] < low < _AIR_IN_PPB[1] for low in lows_ppm.values()):
        raise InputError(
            f"{path}: clean air reads about {np.median(list(lows_ppm.values())):.0f}, so the values are in "
            "ppb. End the names of their columns in _ppb, or divide them by 1000."
        )
    if high := [f"{name} {low:.0f}" for name, low in lows_ppm.items() if low > _HIGHEST_BACKGROUND_PPM]:
        log.warning(
            "%s: clean air holds 2 ppm, and these sensors seldom read less than: %s. If that is not an "
            "offset but another unit, such as ppm·m along a beam, the rates are too high.",
            path,
            ", ".join(high),
        )
    reading = [address for address in range(len(site.motes)) if site.sensor_of(address) != "none"]
    if silent := [site.motes[address].id for address in reading if address not in series]:
        log.warning("%s has no reading of %s.", path, ", ".join(silent))
