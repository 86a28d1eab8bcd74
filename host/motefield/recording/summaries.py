"""A mote's summaries as typed values. `mote.wire.summaries` gives the format."""

import math
import struct
from itertools import pairwise
from typing import NamedTuple

from mote.wire import summaries, telemetry
from motefield.recording.records import Record, try_decode

EVENT_NAMES = {
    summaries.EVENT_MOVED: "moved",
    summaries.EVENT_RADIO_RESTARTED: "radio restarted",
    summaries.EVENT_UWB_TROUBLE: "UWB trouble",
    summaries.EVENT_LEAK: "leak",
    summaries.EVENT_AMBIGUOUS: "place ambiguous",
    summaries.EVENT_MEMORY_SHORT: "memory short",
}

_HEAD, _READINGS_ROW, _WIND_ROW = map(
    struct.Struct, (summaries.HEAD_LAYOUT, summaries.READINGS_ROW, summaries.WIND_ROW)
)


class Wind(NamedTuple):
    """Means of the speed, and of the unit vector that points downwind."""

    speed_m_per_s: float
    along_x: float
    along_y: float


class Minute(NamedTuple):
    """The rounds that began in one minute. `mean` and `peak` are in ppm, or a beam's ppm·m, or NaN."""

    rounds: range
    status: int
    mean: float
    peak: float
    wind: Wind | None

    @property
    def has_reading(self) -> bool:
        return not math.isnan(self.mean)

    @property
    def saturated(self) -> bool:
        return self.has_reading and self.status == telemetry.GAS_OUT_OF_RANGE


class Summary(NamedTuple):
    """A record, and then the fields of HEAD_LAYOUT."""

    record: Record
    round_count: int
    round_ms: int
    log_id: int
    missed_slots: int
    faults: int
    events: int
    battery_mv: int
    neighbours: int
    heard: int
    x_m: float
    y_m: float

    @property
    def address(self) -> int:
        return self.record.address

    @property
    def rounds(self) -> range:
        return range(self.record.round, self.record.round + self.round_count)

    @property
    def boot(self) -> int:
        """As `timekeeping.evidence.boot_of` gives it for the full records."""
        return self.log_id << 16 | self.record.boot

    @property
    def event_names(self) -> list[str]:
        return [name for flag, name in EVENT_NAMES.items() if self.events & flag]

    def minutes(self) -> list[Minute]:
        rows, sections = self._rows(), self.record.sections
        readings = [(telemetry.GAS_NOT_FITTED, math.nan, math.nan)] * len(rows)
        winds: list[Wind | None] = [None] * len(rows)
        if summaries.READINGS in sections:
            readings = [
                (status, _reading(mean), _reading(peak))
                for mean, peak, status in _READINGS_ROW.iter_unpack(sections[summaries.READINGS])
            ]
        if summaries.WIND in sections:
            winds = [_wind(*row) for row in _WIND_ROW.iter_unpack(sections[summaries.WIND])]
        return [Minute(row, *reading, wind) for row, reading, wind in zip(rows, readings, winds, strict=True)]

    def _rows(self) -> list[range]:
        rounds = self.rounds
        if self.round_ms >= summaries.ROW_MS:
            return [range(number, number + 1) for number in rounds]
        first, last = (minute_of(number, self.round_ms) for number in (rounds[0], rounds[-1]))
        starts = [-(-minute * summaries.ROW_MS // self.round_ms) for minute in range(first + 1, last + 1)]
        return [range(*ends) for ends in pairwise([rounds.start, *starts, rounds.stop])]


def minute_of(number: int, round_ms: int) -> int:
    """Of network time, in which that round begins."""
    return number * round_ms // summaries.ROW_MS


def as_summary(record: Record) -> Summary | None:
    """None for another kind of record, and for one whose sections do not fit its rounds."""
    head = record.sections.get(summaries.HEAD, b"")
    if record.kind != telemetry.KIND_SUMMARY or len(head) < _HEAD.size:
        return None
    summary = Summary(record, *_HEAD.unpack_from(head))
    if not (summary.round_ms and 0 <= (summary.round_count - 1) * summary.round_ms < summaries.BLOCK_MS):
        return None
    first, last = (minute_of(summary.rounds[end], summary.round_ms) for end in (0, -1))
    rows = min(last + 1 - first, summary.round_count)
    for tag, row in ((summaries.READINGS, _READINGS_ROW), (summaries.WIND, _WIND_ROW)):
        if tag in record.sections and len(record.sections[tag]) != rows * row.size:
            return None
    return summary


def decode_summary(raw: bytes) -> Summary | None:
    record = try_decode(raw)
    return as_summary(record) if record else None


def _reading(code: int) -> float:
    if code == summaries.NO_READING:
        return math.nan
    return math.copysign(math.expm1(abs(code) / summaries.STEPS_PER_E_FOLD), code)


def _wind(speed_cm_per_s: int, along_x: int, along_y: int) -> Wind | None:
    if speed_cm_per_s == summaries.NO_WIND:
        return None
    return Wind(speed_cm_per_s / 100, along_x / summaries.UNIT, along_y / summaries.UNIT)
