"""The inputs of a gas fit: which rounds had which concentration, and what each sensor read in them."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mote.wire.telemetry import GAS_OUT_OF_RANGE, TelemetryError
from motefield.arrays import Floats
from motefield.boards.calibration.runs import addresses_today, known_rounds
from motefield.recording.store import Recording
from motefield.reference.models.gas import relative_water, sensor_ohm, sensor_volts
from motefield.site.formats.tables import Row, read_table
from motefield.site.loading.motes import MoteNames
from motefield.site.model import Gas, Site

log = logging.getLogger(__name__)

_NUMERIC = ("first_round", "last_round", "ppm")
_HIGHEST_PPM = 10_000


class Stretch(NamedTuple):
    """One row of the table of known concentrations."""

    row: Row
    first_round: float
    last_round: float
    ppm: float
    address: int | None  # None: every mote
    run: Path | None  # None: whichever has these rounds


def read_known(path: Path, site: Site, runs: Sequence[Path]) -> list[Stretch]:
    names = MoteNames(site.motes)
    stretches = []
    for row in read_table(path, _NUMERIC, ("id", "run"), numeric=_NUMERIC, max_rows=10_000):
        first, last, ppm = (row.number(column) for column in _NUMERIC)
        if ppm is None or not 0 <= ppm <= _HIGHEST_PPM:
            raise row.error(f"ppm must be from 0 to {_HIGHEST_PPM}. Clean outdoor air has about 2.")
        first, last = first or 0, math.inf if last is None else last
        if not 0 <= first <= last or first % 1 > 0 or last % 1 > 0:
            raise row.error("rounds are whole numbers from 0, and last_round cannot be before first_round.")
        try:
            address = names.address(row.text("id")) if row.text("id") else None
        except ValueError as error:
            raise row.error(f"id {error}") from None
        stretches.append(Stretch(row, first, last, ppm, address, _named_run(row, runs)))
    return stretches


def read_exposures(site: Site, runs: Sequence[Path], stretches: Sequence[Stretch]) -> dict[int, list[Floats]]:
    """By address, a table for each stretch. Its columns: true ppm, ln of Rs in ohms, ln of relative water."""
    rows: dict[int, dict[int, list[tuple[float, float, float]]]] = defaultdict(lambda: defaultdict(list))
    run_of_line: dict[int, Path] = {}
    for run in runs:
        for number, address, ohm, water in _samples(site, run):
            stretch = _covering(stretches, run, number, address)
            if stretch is None:
                continue
            if (other := run_of_line.setdefault(stretch.row.line, run)) != run:
                raise stretch.row.error(
                    f"both {other} and {run} have these rounds. Name one in a column run."
                )
            rows[address][stretch.row.line].append((stretch.ppm, math.log(ohm), math.log(water)))
    if unused := [str(stretch.row.line) for stretch in stretches if stretch.row.line not in run_of_line]:
        log.warning(
            "No warm sensor has a reading in the rounds of line %s of the known concentrations. "
            "`motefield export RUN readings` shows the round numbers.",
            ", ".join(unused[:10]),
        )
    return {address: [np.array(table) for table in tables.values()] for address, tables in rows.items()}


def _named_run(row: Row, runs: Sequence[Path]) -> Path | None:
    name = row.text("run").replace("\\", "/").casefold()
    if not name:
        return None
    named = [run for run in runs if name in map(str.casefold, (run.as_posix(), run.name, run.stem))]
    if len(named) != 1:
        raise row.error(f"run is {name[:80]!r}. Name one of the runs given: {', '.join(map(str, runs))}.")
    return named[0]


def _covering(stretches: Sequence[Stretch], run: Path, number: int, address: int) -> Stretch | None:
    found = [
        stretch
        for stretch in stretches
        if stretch.first_round <= number <= stretch.last_round
        and stretch.address in (None, address)
        and stretch.run in (None, run)
    ]
    for other in found[1:]:
        if other.ppm != found[0].ppm:
            raise other.row.error(
                f"round {number} already has {found[0].ppm:g} ppm on line {found[0].row.line}. "
                "Make the rounds, the ids or the runs differ."
            )
    return found[0] if found else None


def _samples(site: Site, run: Path) -> Iterator[tuple[int, int, float, float]]:
    """Round, address, Rs and relative water. They rest on the circuit alone, not on a calibration."""
    with Recording.open(run) as recording:
        today = addresses_today(recording, site)
        circuits: dict[int, Gas] = {}
        for then, address in today.items():
            was, now = recording.site.gas_of(then), site.gas_of(address)
            if was and now and was.sensor == now.sensor and now.part.kind == "heated":
                circuits[then] = was
        for records in known_rounds(recording):
            for record, _ in records:
                with suppress(TelemetryError):
                    sample, gas = record.gas, circuits.get(record.address)
                    # A wrong baseline can put sound raw values out of range; these come with a humidity.
                    if not (
                        gas
                        and sample
                        and (sample.ok or (sample.status == GAS_OUT_OF_RANGE and sample.raw[1]))
                    ):
                        continue
                    if 0 < sensor_volts(gas, sample.raw[0]) < gas.supply_v:
                        ohm, water = sensor_ohm(gas, sample.raw[0]), relative_water(gas, *sample.raw[1:])
                        yield record.round, today[record.address], ohm, water
