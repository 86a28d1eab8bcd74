"""A log of measured ranges to targets, for the virtual instruments to replay."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from motefield.errors import InputError
from motefield.site.formats.tables import Row, read_table
from motefield.site.formats.text import did_you_mean
from motefield.site.model import Site

_LATEST_S = 1e11  # far past any date in seconds, and short of today's in milliseconds


class Sighting(NamedTuple):
    t_s: float
    address: int
    target: int  # its place in `Site.targets`
    range_m: float
    bearing_rad: float | None


def read_sightings(path: str | Path, site: Site) -> list[Sighting]:
    """In order of time. Outliers are kept, since the motes must cope with them."""
    if not (site.tracking and site.tracking.targets):
        raise InputError(
            f"The site names no target for {path} to be about. Add a [[tracking.targets]] table with its id."
        )
    motes = _Names("anchor", "mote", [mote.id for mote in site.motes])
    targets = _Names("target", "target", [target.id for target in site.tracking.targets])
    several = len(site.tracking.targets) > 1
    required = ["t_s", "anchor", "range_m", *["target"] * several]
    optional = [column for column in ("target", "bearing_rad") if column not in required]
    sightings = []
    for row in read_table(path, required, optional, numeric=("t_s", "range_m", "bearing_rad")):
        t_s, range_m = row.number("t_s"), row.number("range_m")
        if t_s is None or range_m is None:
            raise row.error("t_s or range_m is blank. Fill it in, or remove the row.")
        if abs(t_s) > _LATEST_S:
            raise row.error(f"t_s is {t_s:g}, past the limit of {_LATEST_S:g}. Give seconds.")
        target = targets.index(row) if several or row.text("target") else 0
        sightings.append(Sighting(t_s, motes.index(row), target, range_m, row.number("bearing_rad")))
    return sorted(sightings, key=lambda sighting: sighting.t_s)


class _Names:
    def __init__(self, column: str, noun: str, ids: Sequence[str]) -> None:
        self._column, self._noun, self._ids = column, noun, ids
        self._indices = {name.casefold(): index for index, name in enumerate(ids)}

    def index(self, row: Row) -> int:
        name = row.text(self._column)
        if not name:
            raise row.error(f"{self._column} is blank. Give the id of a {self._noun}, or remove the row.")
        if name.casefold() not in self._indices:
            hint = did_you_mean(name, self._ids) or "Add it to the site, or remove its rows."
            raise row.error(f"{self._column} is {name[:64]!r}, which is no {self._noun} of the site. {hint}")
        return self._indices[name.casefold()]
