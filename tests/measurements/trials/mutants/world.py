"""What the motes of a scenario measure and lose. It is drawn once, so every mutant meets the same."""

import json
import math
from random import Random
from typing import Any, NamedTuple

import numpy as np

from mote.wire import telemetry
from motefield.arrays import Floats
from motefield.reference.leaks.plume import plume
from motefield.reference.models.gas import methane_ppm
from motefield.reference.models.ranging import LIGHT_M_PER_S, STAMP_TICKS, TICK_S
from motefield.site.model import Site
from motefield.site.settings.mote_settings import mote_settings
from tests.measurements.trials.mutants.scenarios import Scenario

_KINDS = 16  # of packet, and the UWB frame as kind 0
_NOISE_M, _OUTLIER_SHARE, _OUTLIER_M = 0.05, 0.04, 2.0
_ROOM_AIR = (24_342, 42_598)  # the humidity sensor's ticks at 20 °C and 65 %RH
_LEAK_KG_PER_H = 3.0

Line = tuple[str, list[float]]


class Senses(NamedTuple):
    """Of one mote in one round."""

    lines: list[Line]
    gas: tuple[int, tuple[int, int, int], float]  # status, raw, ppm
    wind: list[float]
    ppm: float


class World:
    def __init__(self, scenario: Scenario, site: Site, seed: int = 0) -> None:
        self.scenario, self.site = scenario, site
        self.files = [mote_settings(site, address) for address in range(len(site.motes))]
        self.settings: list[dict[str, Any]] = [json.loads(file) for file in self.files]
        self._random = random = np.random.default_rng(seed)
        motes, rounds, passes = len(site.motes), scenario.rounds, self.settings[0]["passes"]
        self._places_m = np.array(
            [[self._place_m(a, number) for a in range(motes)] for number in range(rounds)]
        )
        apart_m = np.linalg.norm(self._places_m[:, :, None] - self._places_m[:, None], axis=3)
        self._linked = (apart_m < scenario.reach_m) & ~np.eye(motes, dtype=bool)
        for address, first, last in scenario.outages:
            self._linked[first:last, address] = self._linked[first:last, :, address] = False
        # By round, pass, sender, listener and kind.
        shape = (rounds, passes, motes, motes)
        arrives = (random.random((*shape, _KINDS)) >= scenario.loss) & self._linked[:, None, ..., None]
        self.arrives: list[Any] = arrives.tolist()
        late_m = _NOISE_M * random.normal(size=shape) + 2 * _OUTLIER_M * (
            random.random(shape) < _OUTLIER_SHARE / 2
        )
        self.flight_s: list[Any] = ((apart_m[:, None] + late_m) / LIGHT_M_PER_S).tolist()
        self._ticks_per_s = ((1 + 2e-5 * random.uniform(-1, 1, motes)) / float(TICK_S)).tolist()
        self._first_ticks = random.integers(STAMP_TICKS, size=motes).tolist()
        self._calibrations: dict[int, tuple[Floats, Floats]] = {}
        self.senses = [
            [self._senses(number, address) for address in range(motes)] for number in range(rounds)
        ]

    def stamp(self, address: int, sent_ms: int, flight_s: float = 0.0) -> int:
        rate = self._ticks_per_s[address]
        whole_ticks = sent_ms * round(rate / 1000)  # in integers, since a float cannot count a run in ticks
        return int((self._first_ticks[address] + whole_ticks + round(flight_s * rate)) % STAMP_TICKS)

    def crystal(self, address: int) -> tuple[float, int]:
        """Of a mote's UWB chip: the drift in ppm, and the first count."""
        return 1e6 * (self._ticks_per_s[address] * float(TICK_S) - 1), self._first_ticks[address]

    def seen_from(self, number: int, address: int, random: Random, tags_only: bool) -> list[list[float]]:
        """For a ranging module: the address, range and bearing of each mote that it hears just now."""
        seen = []
        for other in np.flatnonzero(self._linked[number, address]).tolist():
            apart_m = self._places_m[number, other] - self._places_m[number, address]
            bearing_rad = math.atan2(apart_m[1], apart_m[0]) - math.radians(
                self.site.motes[address].heading_deg
            )
            if random.random() >= self.scenario.loss and (other in self.site.tags or not tags_only):
                range_m = random.gauss(float(np.linalg.norm(apart_m)), _NOISE_M)
                seen.append([other, range_m, random.gauss(bearing_rad, 0.02)])
        return seen

    def _place_m(self, address: int, number: int) -> Floats:
        mote = self.site.motes[address]
        place_m = np.array([mote.true_x_m, mote.true_y_m, mote.z_m], dtype=np.float64)
        place_m[:2] -= self.site.origin_m
        if mote.role == "tag":
            place_m[:2] += 4 * math.cos(0.08 * number) - 4, 4 * math.sin(0.08 * number)
        for moved, first in self.scenario.moves:
            place_m[:2] += np.array([4.0, -3.0]) * (moved == address and number >= first)
        return place_m

    def _senses(self, number: int, address: int) -> Senses:
        settings, random, lines = self.settings[address], self._random, []
        if self.site.estimator.measurement == "vector":
            lines += self._vectors(number, address)
        lines += self._sightings(number, address)
        if settings["model"] and settings["model"]["H"] and random.random() > 0.2:
            state = np.sin(0.2 * number + np.arange(len(settings["model"]["F"])))
            reading = settings["model"]["H"] @ state
            lines.append(("Z", (reading + 0.3 * random.normal(size=len(reading))).tolist()))
        heading_rad, speed = (
            0.6 + 0.9 * math.sin(0.25 * number),
            0.2 if number % 23 < 2 else 3 + math.sin(number),
        )
        east, north = math.cos(heading_rad), math.sin(heading_rad)
        ppm = self._ppm(number, address, np.array([[speed * east, speed * north, 0.08]]))
        if beam_m := self.site.motes[address].beam_m:
            lines.append(("P", [ppm * math.hypot(*beam_m)]))
        return Senses(lines, self._gas(number, address, ppm), [8, 8 * speed, 7.8 * east, 7.8 * north], ppm)

    def _vectors(self, number: int, address: int) -> list[Line]:
        lines, size, random = [], self.site.estimator.dimensions, self._random
        for other in np.flatnonzero(self._linked[number, address]).tolist():
            vector_m = (self._places_m[number, other] - self._places_m[number, address])[:size]
            vector_m += _NOISE_M * random.normal(size=size) + 2 * _OUTLIER_M * (
                random.random() < _OUTLIER_SHARE
            )
            if random.random() >= self.scenario.loss:
                lines.append(("V", [other, *vector_m.tolist()]))
        return lines

    def _sightings(self, number: int, address: int) -> list[Line]:
        """Even motes take bearings too. Halfway through, the first target jumps and its track is lost."""
        lines, random = [], self._random
        for index, target in enumerate(self.site.tracking.targets if self.site.tracking else ()):
            turn_rad, jumped = 0.05 * number + 2 * index, index == 0 and 2 * number > self.scenario.rounds
            target_m = np.array([9 * math.sin(turn_rad) + 12 * jumped, -9 * math.cos(turn_rad), target.z_m])
            apart_m = target_m - self._places_m[number, address]
            range_m = float(
                np.linalg.norm(apart_m) + 0.2 * random.normal() + 5 * (random.random() < _OUTLIER_SHARE)
            )
            bearing_rad = math.atan2(apart_m[1], apart_m[0]) + 0.05 * random.normal()
            bearing_rad -= math.radians(self.site.motes[address].heading_deg)
            if range_m < 22 and random.random() > 0.2:
                age_s = [0.1] * (address % 3 == 0)
                lines.append(
                    ("R", [index, range_m, *age_s])
                    if address % 2
                    else ("B", [index, range_m, bearing_rad, *age_s])
                )
        return lines

    def _ppm(self, number: int, address: int, wind: Floats) -> float:
        place_m, settings = self._places_m[number, address], self.settings[address]
        if "leaks" not in settings:
            hill_ppm = 300 * math.exp(-(math.dist(place_m[:2], (3, -2)) ** 2) / 200)
            return 2 + hill_ppm * (1 + (2 * number > self.scenario.rounds)) + self._random.normal()
        is_leaking = number >= 18 * settings["leaks"]["interval_rounds"]
        gain = plume(np.array([[-9.0, -8.0, 1.0]]), place_m, settings["leaks"], wind).gain.item()
        return float(2 + 0.01 * number + is_leaking * _LEAK_KG_PER_H * gain + 0.3 * self._random.normal())

    def _gas(self, number: int, address: int, ppm: float) -> tuple[int, tuple[int, int, int], float]:
        gas = self.site.gas_of(address)
        if gas is None or number < 2 or self.scenario.wired:
            return telemetry.GAS_WARMING, (0, 0, 0), 0.0
        for faulty, first, last, status in self.scenario.gas_faults:
            if faulty == address and first <= number < last:
                return status, (32_767 * (status == telemetry.GAS_OUT_OF_RANGE), *_ROOM_AIR), 0.0
        if address not in self._calibrations:
            counts = np.arange(1000.0, 19_000, 20)
            self._calibrations[address] = (
                np.array([methane_ppm(gas, (int(k), *_ROOM_AIR)) for k in counts]),
                counts,
            )
        raw = (round(float(np.interp(ppm, *self._calibrations[address]))), *_ROOM_AIR)
        return telemetry.GAS_OK, raw, float(np.float32(methane_ppm(gas, raw)))
