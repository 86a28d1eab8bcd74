"""Puts a site through every check."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from motefield.errors import InputError
from motefield.planning.budgets import budget_checks
from motefield.planning.coverage import coverage_check, field_coverage
from motefield.planning.findings import Check
from motefield.planning.geometry import geometry_checks, unpinned
from motefield.planning.layout import lay_out
from motefield.planning.leak_coverage import leak_check, leak_coverage
from motefield.planning.precision import expected_errors_m
from motefield.planning.supply import Supply
from motefield.planning.uwb_channel import channel_checks
from motefield.site.loading.load import load_site
from motefield.site.model import Site


@dataclass(frozen=True)
class PlannedMote:
    """`error_m` is the expected RMS error of its position: 0 for an anchor, None if it has no one place."""

    id: str
    links: int
    error_m: float | None


@dataclass(frozen=True)
class SmallestLeak:
    """What would be noticed at one place in half of all wind directions; None if nothing would."""

    x_m: float
    y_m: float
    rate_kg_per_h: float | None


@dataclass(frozen=True)
class Plan:
    checks: tuple[Check, ...]
    motes: tuple[PlannedMote, ...]
    smallest_leaks: tuple[SmallestLeak, ...] = ()

    @property
    def works(self) -> bool:
        """No check fails. Some may be warnings, or unchecked."""
        return all(check.status != "fail" for check in self.checks)

    def as_json(self) -> dict[str, Any]:
        return {"version": 1, "works": self.works, **asdict(self)}


def plan(
    site: Site | str | Path,
    picture: str | Path | None = None,
    *,
    battery_wh: float = 74.0,
    days: float = 1.0,
    sun_hours: float = 1.5,
    overwrite: bool = False,
) -> Plan:
    """Check a site, and draw it as the PNG file `picture`, which replaces only an earlier plan's."""
    for name, value in (("battery's energy", battery_wh), ("number of days", days)):
        if not 0 < value < 1e9:
            raise InputError(f"The {name} is {value:g}. Give a number above 0 and below a billion.")
    if not 0.01 <= sun_hours <= 24:
        raise InputError(f"A day cannot have {sun_hours:g} hours of full sun. Give a number from 0.01 to 24.")
    site = site if isinstance(site, Site) else load_site(site)
    layout = lay_out(site)
    errors_m = np.where(unpinned(layout), np.inf, expected_errors_m(layout))
    coverage = field_coverage(layout) if site.field else None
    leaks = leak_coverage(layout) if site.leaks else None
    checks = (
        *geometry_checks(layout, errors_m),
        *channel_checks(site),
        *([coverage_check(layout, coverage)] if coverage else []),
        *([leak_check(layout, leaks)] if leaks else []),
        *budget_checks(site, Supply(battery_wh, days, sun_hours)),
    )
    if picture is not None:
        from motefield.planning.picture import save_picture  # matplotlib is slow to import

        save_picture(Path(picture), layout, errors_m, coverage, leaks, overwrite)
    rows = zip(layout.ids(), layout.linked.sum(axis=1).tolist(), errors_m.tolist(), strict=True)
    motes = (PlannedMote(name, links, None if math.isinf(m) else m) for name, links, m in rows)
    places = zip(leaks.places_m.tolist(), leaks.smallest_kg_per_h.tolist(), strict=True) if leaks else ()
    smallest = (SmallestLeak(x_m, y_m, None if math.isinf(rate) else rate) for (x_m, y_m), rate in places)
    return Plan(checks, tuple(motes), tuple(smallest))
