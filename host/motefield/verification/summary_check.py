"""Works each summary out again from the full records of its rounds, where the recording has them."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mote.wire import summaries, telemetry
from motefield.recording.store import Recording
from motefield.recording.summaries import Minute, Summary
from motefield.recording.timekeeping.evidence import boot_of
from motefield.verification.continuity import MoteRound, RoundRecords
from motefield.verification.tally import ROUNDOFF, Tally

_LOGARITHM_STEPS = 0.05  # what float32 adds to the half step of a reading's code
_WIND_STEPS = 0.01, 1 / summaries.UNIT, 1 / summaries.UNIT


class _Round(NamedTuple):
    reading: float | None
    saturated: bool
    wind_sums: tuple[float, ...]
    missed_slots: int
    faults: int
    has_leak: bool


class _Figure(NamedTuple):
    name: str
    on_mote: float
    expected: float
    step: float
    tolerance: float


class SummaryCheck:
    def __init__(self, recording: Recording, tally: Tally) -> None:
        self._recording, self._tally = recording, tally
        # By address, then by `_key`. No summary reaches back beyond its block.
        self._rounds: defaultdict[int, dict[int, _Round]] = defaultdict(dict)
        self._blocks: dict[int, int] = {}

    def check(self, this_round: RoundRecords) -> None:
        for entry in this_round.entries:
            if entry.abilities.keeps_summaries:
                block = entry.record.round * entry.settings["round_ms"] // summaries.BLOCK_MS
                if self._blocks.get(entry.address) != block:
                    self._blocks[entry.address], self._rounds[entry.address] = block, {}
                self._rounds[entry.address][_key(boot_of(entry.record), entry.record.round)] = _round(entry)
        for summary in self._recording.summaries.ending_in(self._tally.round) if self._rounds else ():
            self._check(summary)

    def _check(self, summary: Summary) -> None:
        held, address, tally = self._rounds[summary.address], summary.address, self._tally
        readings: list[_Figure] = []
        winds: list[_Figure] = []
        for minute in summary.minutes():
            if rounds := _all_of(held, summary.boot, minute.rounds):
                readings += self._readings(address, minute, rounds)
                winds += self._wind(address, minute, rounds)
        self._compare("summarised reading", "ppm", address, readings)
        self._compare("summarised wind", "", address, winds)
        if rounds := _all_of(held, summary.boot, summary.rounds):
            for name in ("missed_slots", "faults"):
                total = sum(getattr(one, name) for one in rounds)
                tally.require(
                    "summary", address, name.replace("_", " "), getattr(summary, name), min(total, 255)
                )
            said_leak, has_leak = (
                summary.events & summaries.EVENT_LEAK > 0,
                any(one.has_leak for one in rounds),
            )
            tally.require("summary", address, "whether it estimated a leak", said_leak, has_leak)

    def _readings(self, address: int, minute: Minute, rounds: list[_Round]) -> list[_Figure]:
        values, when = [one.reading for one in rounds if one.reading is not None], _when(minute)
        saturated = any(one.saturated for one in rounds)
        self._tally.require(
            "summary", address, f"is there a reading {when}", minute.has_reading, bool(values)
        )
        self._tally.require("summary", address, f"is it saturated {when}", minute.saturated, saturated)
        if not (values and minute.has_reading):
            return []
        rounding = ROUNDOFF * sum(map(abs, values))
        figures = []
        for name, got, expected in (
            ("mean", minute.mean, math.fsum(values) / len(values)),
            ("peak", minute.peak, max(values)),
        ):
            step = (1 + abs(expected)) / summaries.STEPS_PER_E_FOLD
            figures.append(_Figure(f"{name} {when}", got, expected, step, _LOGARITHM_STEPS * step + rounding))
        return figures

    def _wind(self, address: int, minute: Minute, rounds: list[_Round]) -> list[_Figure]:
        count, *sums = map(sum, zip(*(one.wind_sums for one in rounds), strict=True))
        self._tally.require(
            "summary", address, f"is there wind {_when(minute)}", bool(minute.wind), count > 0
        )
        if not (count and minute.wind):
            return []
        roundings = ROUNDOFF * (2 * len(rounds) + 4)
        return [
            _Figure(f"{name} {_when(minute)}", got, total / count, step, roundings * (1 + abs(total / count)))
            for name, got, total, step in zip(
                ("speed", "x", "y"), minute.wind, sums, _WIND_STEPS, strict=True
            )
        ]

    def _compare(self, quantity: str, unit: str, address: int, figures: list[_Figure]) -> None:
        """Half a step of the code is no difference."""
        if figures:
            names, got, expected, steps, tolerances = zip(*figures, strict=True)
            self._tally.compare(
                quantity,
                unit,
                [address],
                got,
                expected,
                tolerances,
                names.__getitem__,
                slack=np.divide(steps, 2),
            )


def _when(minute: Minute) -> str:
    return f"in the minute from round {minute.rounds[0]}"


def _key(boot: int, round_number: int) -> int:
    """One number, since a block of every mote's rounds is held and a pair takes three times the memory."""
    return boot << 32 | round_number


def _all_of(held: dict[int, _Round], boot: int, numbers: range) -> list[_Round]:
    """Empty unless all are held."""
    rounds = [held[key] for number in numbers if (key := _key(boot, number)) in held]
    return rounds if len(rounds) == len(numbers) else []


def _round(entry: MoteRound) -> _Round:
    record, gas, reading = entry.record, entry.record.gas, None
    if gas and gas.ok:
        reading = gas.ppm
    elif gas and gas.saturated and not entry.settings.get("beam"):
        reading = entry.settings["gas_scale"][0]
    elif telemetry.PATH_READING in record.sections:
        reading = record.path_ppm_m
    has_wind, health = telemetry.WIND_SAMPLES in record.sections, record.health
    return _Round(
        reading,
        bool(gas and gas.saturated) and reading is not None,
        tuple(record.array(telemetry.WIND_SAMPLES, 4).tolist()) if has_wind else (0.0,) * 4,
        health.missed_slots if health else 0,
        health.faults if health else 0,
        telemetry.LEAK_ESTIMATE in record.sections,
    )
