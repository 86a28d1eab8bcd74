"""The readings of each mote, summed up by the hour of the site's clock."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from mote.wire.telemetry import GAS_OUT_OF_RANGE
from motefield.output.export.period import Period
from motefield.recording.records import GAS_STATUS_NAMES
from motefield.site.model import Site

log = logging.getLogger(__name__)

_COLUMNS = (
    *("hour", "id", "count", "mean_ppm", "min_ppm", "max_ppm", "saturated", "rounds"),
    *("mean_ppm_m", "min_ppm_m", "max_ppm_m", "x_m", "y_m", "time_utc"),
)


@dataclass
class _Figures:
    count: int = 0
    total: float = 0.0
    lowest: float = math.inf
    highest: float = -math.inf

    def add(self, mean: float | None, peak: float, rounds: int) -> None:
        """A summary keeps no lowest reading, so the mean of its minute stands for that."""
        if mean is not None and math.isfinite(mean):
            self.count, self.total = self.count + rounds, self.total + rounds * mean
            self.lowest, self.highest = min(self.lowest, mean), max(self.highest, peak)

    def cells(self) -> tuple[float | None, ...]:
        return (self.total / self.count, self.lowest, self.highest) if self.count else (None,) * 3


@dataclass
class _Hour:
    point: _Figures = field(default_factory=_Figures)
    beam: _Figures = field(default_factory=_Figures)
    saturated: int = 0
    rounds: int = 0
    place_m: tuple[float, float] = (math.nan, math.nan)

    def add(self, reading: dict[str, Any]) -> None:
        rounds = reading["rounds"]
        self.rounds += rounds
        if reading["status"] == GAS_STATUS_NAMES[GAS_OUT_OF_RANGE]:
            self.saturated += rounds
        else:
            self.point.add(reading["ch4_ppm"], reading["peak_ppm"], rounds)
            self.beam.add(reading["path_ppm_m"], reading["peak_ppm_m"], rounds)
        if math.isfinite(reading["x_m"]):
            self.place_m = reading["x_m"], reading["y_m"]


def hourly_rows(site: Site, readings: Iterable[dict[str, Any]], period: Period) -> Iterator[Sequence[Any]]:
    """`readings` are the rows of that table."""
    yield _COLUMNS
    hours: defaultdict[tuple[datetime, int], _Hour] = defaultdict(_Hour)
    addresses, undated = {mote.id: address for address, mote in enumerate(site.motes)}, 0
    for reading in readings:
        if reading["time_utc"] is None:
            undated += 1
        else:
            start = reading["time_utc"].astimezone(period.zone).replace(minute=0, second=0, microsecond=0)
            hours[start.astimezone(UTC), addresses[reading["id"]]].add(reading)
    if undated:
        log.warning("%d readings of unknown time are in no hour. `export RUN readings` has them.", undated)
    for (start, address), hour in sorted(hours.items()):
        yield (
            *(start.astimezone(period.zone).isoformat(timespec="minutes"), site.motes[address].id),
            *(hour.point.count + hour.beam.count, *hour.point.cells(), hour.saturated, hour.rounds),
            *(*hour.beam.cells(), *hour.place_m, start),
        )
