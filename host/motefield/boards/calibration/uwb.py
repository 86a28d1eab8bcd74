"""Antenna delays from a run at known distances."""

import logging
from pathlib import Path

import numpy as np

from motefield.arrays import Floats
from motefield.boards.calibration.delay_fit import fit_delays, held_out_errors
from motefield.boards.calibration.links import (
    METRES_PER_TICK,
    Link,
    antenna_delays,
    read_distances,
    read_raw_ranges,
    surveyed_distances,
)
from motefield.boards.calibration.outcome import CalibrationResult, Constant, Fit, HeldOutError, conclude
from motefield.errors import InputError
from motefield.site.loading.load import load_site
from motefield.site.model import Site

log = logging.getLogger(__name__)

_FEWEST_RANGES = 10
_LARGEST_CHANGE_TICKS = 400  # 1.9 m at each end of a link
_SUSPECT_M = 0.3
_MOST_SUSPECTS = 5


def calibrate_uwb(
    site: str | Path, run: str | Path, *, distances: str | Path | None = None, dry_run: bool = False
) -> CalibrationResult:
    """Fit one antenna delay per mote, and store it beside the site file unless the fit is worse.

    `run` is a recording or a table of `round,from,to,range_m`. `distances` is a table of
    `from,to,distance_m`; without it, the distances are those between the site's anchors.
    """
    loaded = load_site(site)
    before_ticks = antenna_delays(loaded)
    if not before_ticks:
        raise InputError(
            f"No mote of {loaded.name!r} ranges with a DW1000 or DW3000, so none has a delay to fit."
        )
    raw_m, channel = read_raw_ranges(Path(run), loaded)
    excess_m = _excess(loaded, Path(run), raw_m, distances, set(before_ticks))
    fitted_m = fit_delays(excess_m)
    _warn_of_suspects(loaded, excess_m, fitted_m)
    nominal_ticks = antenna_delays(loaded.model_copy(update={"calibration": {}}))
    constants = []
    for address, before in before_ticks.items():
        name = loaded.motes[address].id
        fitted = round(fitted_m[address] / METRES_PER_TICK) if address in fitted_m else None
        if fitted is not None and abs(fitted - nominal_ticks[address]) > _LARGEST_CHANGE_TICKS:
            raise InputError(
                f"The ranges of mote {name} are {(fitted - nominal_ticks[address]) * METRES_PER_TICK:+.1f} m "
                "off, too much for an antenna delay. Check that the distances are in metres, and that each "
                "board stood in the place of its id."
            )
        reason = _why_not(address, excess_m) if fitted is None else ""
        constants.append(Constant(name, "antenna_delay_ticks", before, fitted, reason))
    before_m = {address: ticks * METRES_PER_TICK for address, ticks in before_ticks.items()}
    return conclude(Path(site), [Fit(constants, _errors(excess_m, before_m))], dry_run, uwb_channel=channel)


def _excess(
    site: Site, run: Path, raw_m: dict[Link, list[float]], distances: str | Path | None, radios: set[int]
) -> dict[Link, Floats]:
    ranges_m = {
        link: rows for link, rows in raw_m.items() if len(rows) >= _FEWEST_RANGES and set(link) <= radios
    }
    if not ranges_m:
        raise InputError(
            f"{run} has no link with {_FEWEST_RANGES} ranges. Record for longer. "
            "`motefield doctor` says whether the motes hear each other."
        )
    true_m = (
        surveyed_distances(site, ranges_m) if distances is None else read_distances(Path(distances), site)
    )
    if not true_m.keys() & ranges_m.keys():
        raise InputError(
            f"No link of {run} has a known distance. Make the motes whose place you measured anchors, "
            "or list measured pairs as from,to,distance_m and give that table with --distances."
        )
    return {link: np.array(rows) - true_m[link] for link, rows in ranges_m.items() if link in true_m}


def _why_not(address: int, excess_m: dict[Link, Floats]) -> str:
    if any(address in link for link in excess_m):
        return "calibration needs three boards that all range to each other; measure one more pair"
    return f"it has no link with a known distance and {_FEWEST_RANGES} ranges; list one in --distances"


def _errors(excess_m: dict[Link, Floats], before_m: dict[int, float]) -> list[HeldOutError]:
    whole, halves = held_out_errors(excess_m, before_m)
    counts = ((len(whole), "whole"), (len(halves), "by their later half"))
    what = ", ".join(f"{count} {kind}" for count, kind in counts if count)
    return [HeldOutError(f"links ({what})", "m", *np.mean(whole + halves, axis=0).tolist())] if what else []


def _warn_of_suspects(site: Site, excess_m: dict[Link, Floats], fitted_m: dict[int, float]) -> None:
    left_m = {
        f"{site.motes[i].id} to {site.motes[j].id}": np.median(rows) - fitted_m[i] - fitted_m[j]
        for (i, j), rows in excess_m.items()
        if i in fitted_m
    }
    suspects = sorted(
        (name for name in left_m if abs(left_m[name]) > _SUSPECT_M), key=lambda n: -abs(left_m[n])
    )
    if suspects:
        log.warning(
            "Links over %g m off after the fit: %d. Check the distance and the line of sight of %s.",
            _SUSPECT_M,
            len(suspects),
            ", ".join(f"{name} ({left_m[name]:+.2f} m)" for name in suspects[:_MOST_SUSPECTS]),
        )
