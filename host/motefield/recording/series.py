"""What records hold round by round, as arrays. Each estimator declares its own inputs and estimates."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from motefield.arrays import Floats
from motefield.recording.observations import Frame, frame_of
from motefield.recording.records import Record
from motefield.recording.store import Recording

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Series:
    """One array of `open_run`. Its name and axes are public."""

    name: str
    # Those after round and mote: each a length, or its entries' names. A first of None is as long as needed.
    axes: tuple[int | Sequence[str] | None, ...]
    read: Callable[[Record], ArrayLike | None]
    # An estimate's quantity in `Tally.compare`, which must be handed what `read` gives. None for an input.
    checked_as: str | None = None
    # From those values, flat, to the user's terms. It must not fall as they rise: tolerances go through it.
    convert: Callable[[Floats, Frame], ArrayLike] = lambda values, _: values

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """With -1 for None."""
        return tuple(
            -1 if axis is None else axis if isinstance(axis, int) else len(axis) for axis in self.axes
        )

    @cached_property
    def entry_names(self) -> list[str]:
        """Such as `tracks[van][x]`, in the order of the flat array."""
        axes = (range(axis) if isinstance(axis, int) else axis or () for axis in self.axes)
        return [self.name + "".join(f"[{index}]" for index in indices) for indices in product(*axes)]


class SeriesReader:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._frames: dict[int, Frame] = {}  # by the settings' CRC
        self._left_out: set[str] = set()

    def usable(self, records: Sequence[Record]) -> Iterator[Record]:
        """Of one round. Where a mote has two that differ, neither is known to be the right one."""
        copies = Counter(record.address for record in records)
        for record in records:
            if copies[record.address] == 1 and record.address < len(self._recording.site.motes):
                yield record
            else:
                self._left_out.add("records that a mote gave twice, or that are of no mote of the site")

    def read(self, series: Series, record: Record) -> Floats | None:
        try:
            values = series.read(record)
        except (ValueError, LookupError):
            self._left_out.add(f"{series.name} that do not fit the site")
            return None
        return None if values is None else self.converted(series, record, values)

    def converted(self, series: Series, record: Record, values: ArrayLike) -> Floats | None:
        """`values` are as in that record, but may be the reference's."""
        if record.settings_crc not in self._frames:
            self._frames[record.settings_crc] = frame_of(self._recording, record)
        flat = np.asarray(values, dtype=np.float64).ravel()
        try:
            return np.asarray(series.convert(flat, self._frames[record.settings_crc])).reshape(series.shape)
        except (ValueError, LookupError):
            self._left_out.add(f"{series.name} that do not fit the site")
            return None

    def warn(self) -> None:
        if self._frames.keys() - self._recording.settings.keys():
            log.warning("Some records come from other settings: their ids and coordinates may be wrong.")
        damaged = [f"{self._recording.damaged} damaged records"] * bool(self._recording.damaged)
        if left_out := damaged + sorted(self._left_out):
            log.warning("Left out: %s.", "; ".join(left_out))


def _reading_ppm(record: Record) -> float | None:
    gas = record.gas
    return gas.ppm if gas and gas.ok and record.path_ppm_m is None else None


def _saturated(record: Record) -> bool | None:
    gas = record.gas
    return gas.saturated if gas and (gas.ok or gas.saturated) else None


GAS_SERIES = [
    Series("readings_ppm", (), _reading_ppm),
    Series("path_readings_ppm_m", (), lambda record: record.path_ppm_m),
    Series("saturated", (), _saturated),
]
