"""The tables that draw on the motes' summaries: `readings`, `wind` and `health`."""

import math
from collections.abc import Iterator, Sequence
from heapq import merge
from typing import Any

import numpy as np

from mote.wire import telemetry
from motefield.output.export.period import Period
from motefield.recording.coverage import Coverage, place_m
from motefield.recording.observations import Observation, observations
from motefield.recording.records import GAS_STATUS_NAMES
from motefield.recording.store import Recording
from motefield.recording.summaries import Minute, Summary, Wind

Rows = Iterator[Sequence[Any]]

_RECORD, _SUMMARY = "record", "summary"


def reading_rows(recording: Recording, period: Period) -> Rows:
    site, window = recording.site, period.window(recording)
    dimensions, coverage = site.estimator.dimensions, _coverage(recording, period)
    yield (
        *("round", "id", "x_m", "y_m", "ch4_ppm", "status", "path_ppm_m", *["z_m"] * (dimensions == 3)),
        *("time_utc", "source", "rounds", "peak_ppm", "peak_ppm_m"),
    )

    def of_records() -> Rows:
        for number, seen in observations(recording, window):
            for one in seen:
                if (reading := _reading(one)) and not coverage.is_replaced(one.address, number):
                    place = [math.nan] * dimensions if one.position_m is None else list(one.position_m)
                    where = number, site.motes[one.address].id, *place[:2], *reading, *place[2:]
                    yield *where, recording.time_utc(number, one.address), _RECORD, 1, reading[0], reading[2]

    def of_summary(summary: Summary, minute: Minute) -> Sequence[Any]:
        mote, number = site.motes[summary.address], minute.rounds[0]
        is_given = minute.has_reading and not (minute.saturated and not mote.beam_m)
        figures = (max(minute.mean, 0.0), max(minute.peak, 0.0)) if is_given else (None, None)
        point, beam = ((None, None), figures) if mote.beam_m else (figures, (None, None))
        return (
            *(number, mote.id, *place_m(recording, summary)),
            *(point[0], GAS_STATUS_NAMES.get(minute.status, minute.status), beam[0]),
            *[math.nan] * (dimensions == 3),
            *(recording.times.summary_utc(summary, number), _SUMMARY, len(minute.rounds), point[1], beam[1]),
        )

    fitted = (one for one in coverage.minutes_by_round() if one[1].status != telemetry.GAS_NOT_FITTED)
    yield from merge(of_records(), (of_summary(*one) for one in fitted), key=lambda row: row[0])


def wind_rows(recording: Recording, period: Period) -> Rows:
    """`from_deg` is clockwise from the y axis."""
    site, coverage = recording.site, _coverage(recording, period)
    yield "round", "id", "speed_m_per_s", "from_deg", "steadiness", "time_utc", "source", "rounds"

    def cells(number: int, address: int, wind: Wind) -> Sequence[Any]:
        steadiness = math.hypot(wind.along_x, wind.along_y)
        from_deg = math.degrees(math.atan2(-wind.along_x, -wind.along_y)) % 360
        return (
            number,
            site.motes[address].id,
            wind.speed_m_per_s,
            from_deg if steadiness else None,
            steadiness,
        )

    def of_records() -> Rows:
        low, high = period.window(recording) or (0, recording.last_round)
        for number, records in recording.rounds(low, high):
            for one in records:
                sums = one.sections.get(telemetry.WIND_SAMPLES, b"")
                if len(sums) == 16 and one.address < len(site.motes):
                    count, *totals = np.frombuffer(sums, "<f4").tolist()
                    if count > 0 and not coverage.is_replaced(one.address, number):
                        wind = Wind(*(total / count for total in totals))
                        yield (
                            *cells(number, one.address, wind),
                            recording.time_utc(number, one.address),
                            _RECORD,
                            1,
                        )

    def of_summaries() -> Rows:
        for summary, minute in coverage.minutes_by_round():
            if minute.wind:
                time = recording.times.summary_utc(summary, number := minute.rounds[0])
                yield *cells(number, summary.address, minute.wind), time, _SUMMARY, len(minute.rounds)

    yield from merge(of_records(), of_summaries(), key=lambda row: row[0])


def health_rows(recording: Recording, period: Period) -> Rows:
    """A row to a summary, dated by its last round."""
    yield (
        *("round", "id", "x_m", "y_m", "rounds", "boot", "battery_v", "neighbours", "missed_slots", "faults"),
        *("events", "time_utc"),
    )
    motes, (low, high) = recording.site.motes, period.rounds(recording) or (0, 2**32)
    for one in recording.summaries.read(low, high, lambda place: place[0] < len(motes)):
        yield (
            *(
                one.rounds[-1],
                motes[one.address].id,
                *place_m(recording, one),
                len(one.rounds),
                one.record.boot,
            ),
            *(one.battery_mv / 1000 or None, one.neighbours, one.missed_slots, one.faults),
            *("; ".join(one.event_names), recording.times.summary_utc(one, one.rounds[-1])),
        )


def _coverage(recording: Recording, period: Period) -> Coverage:
    return Coverage(recording, period.rounds(recording), recording.last_round)


def _reading(one: Observation) -> tuple[float | None, Any, float | None] | None:
    if one.path_ppm_m is not None:
        return (
            None,
            GAS_STATUS_NAMES.get(one.gas.status if one.gas else telemetry.GAS_OK),
            max(one.path_ppm_m, 0.0),
        )
    if not one.gas:
        return None
    return (
        max(one.gas.ppm, 0.0) if one.gas.ok else None,
        GAS_STATUS_NAMES.get(one.gas.status, one.gas.status),
        None,
    )
