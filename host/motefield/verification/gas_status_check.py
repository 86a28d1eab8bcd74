"""Whether a gas sensor's status follows from its raw values and its warm-up: a wrong one drops readings."""

import math
from collections import Counter

from mote.wire.telemetry import (
    GAS_ABSENT,
    GAS_NO_ADC_FUSE,
    GAS_NO_HUMIDITY,
    GAS_OK,
    GAS_OUT_OF_RANGE,
    GAS_STUCK,
    GAS_WARMING,
)
from motefield.recording.records import GasSample
from motefield.reference.models.gas import infrared_ppm, laser_falcon_ppm_m, methane_ppm, sensor_volts
from motefield.site.model import Gas
from motefield.site.settings.schema import MoteSettings, required
from motefield.verification.continuity import MoteRound
from motefield.verification.tally import Tally

_ADS1115_COUNTS = 80, 26_400  # 10 mV and 3.3 V
_HEATED_RANGE_PPM, _SHORTED_SHARE, _FALCON_RANGE_PPM_M = 10_000, 0.99, 50_000
_TOO_CLOSE_TO_CALL = 1e-3
_CLOCK_ERROR = 0.1  # in light sleep
_SPARE_ROUNDS = 3
_FEWEST_ROUNDS = 12  # a Laser Falcon is greeted first


class GasStatusCheck:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._sensors: dict[int, Gas] = {}
        self._warming_rounds: Counter[int] = Counter()
        self._last_unpowered: dict[int, tuple[int, int]] = {}  # by address: boot and round
        self._silent_rounds: Counter[tuple[str, int]] = Counter()
        self._answered: set[str] = set()

    def check(self, entry: MoteRound, has_taps: bool) -> None:
        """Recordings of firmware without taps were never held to this, and keep their verdict."""
        sample, settings = entry.record.gas, entry.settings
        if not sample:
            return
        kind = settings.get("beam") or required(settings["gas"])["sensor"]
        if sample.status in (GAS_OK, GAS_STUCK, GAS_OUT_OF_RANGE):
            self._answered.add(kind)
        if not has_taps:
            return
        is_silent = sample.status in (GAS_ABSENT, GAS_NO_HUMIDITY, GAS_NO_ADC_FUSE)
        is_silent |= sample.status == GAS_WARMING and not settings["gas"]  # a Laser Falcon that only greets
        self._silent_rounds[kind, entry.address] += is_silent
        if sample.status == GAS_NO_ADC_FUSE:
            is_own = (settings["gas"] or {}).get("adc") == "internal" and not any(sample.raw)
            self._require(entry, "does its ADC lack a calibration", True, is_own)
            return
        if settings.get("beam"):
            if any(sample.raw):
                is_in_range = laser_falcon_ppm_m(*sample.raw[:2]) < _FALCON_RANGE_PPM_M
                self._require(entry, "is it out of range", sample.saturated, not is_in_range)
            return
        if entry.record.settings_crc not in self._sensors:
            self._sensors[entry.record.settings_crc] = Gas(**required(settings["gas"]))
        gas = self._sensors[entry.record.settings_crc]
        self._check_warm_up(entry, sample, gas)
        if gas.part.kind == "heated":
            self._check_heated(entry, sample, gas, settings)
        elif sample.status not in (GAS_ABSENT, GAS_WARMING):
            self._require(
                entry, "is it out of range", sample.saturated, math.isnan(infrared_ppm(gas, sample.raw[0]))
            )

    def close(self) -> None:
        for (kind, _), rounds in self._silent_rounds.items():
            if rounds >= _FEWEST_ROUNDS and kind not in self._answered:
                self._tally.doubt(f"No {kind} sensor ever gave a reading. Run `doctor`.")

    def _check_heated(self, entry: MoteRound, sample: GasSample, gas: Gas, settings: MoteSettings) -> None:
        lowest, highest = _ADS1115_COUNTS if gas.adc == "ads1115" else settings["adc_linear_uv"]
        count = sample.raw[0]
        self._require(entry, "is the sensor absent", sample.status == GAS_ABSENT, count < lowest)
        if sample.status in (GAS_ABSENT, GAS_WARMING, GAS_NO_HUMIDITY):
            return
        share = sensor_volts(gas, count) / gas.supply_v / _SHORTED_SHARE
        reached_the_law = gas.humidity == "none" or any(sample.raw[1:])
        if count <= highest and share < 1 - _TOO_CLOSE_TO_CALL and reached_the_law:
            share = (methane_ppm(gas, sample.raw) - gas.background_ppm) / _HEATED_RANGE_PPM
        if count > highest or abs(share - 1) > _TOO_CLOSE_TO_CALL:
            self._require(entry, "is it out of range", sample.saturated, count > highest or share > 1)

    def _check_warm_up(self, entry: MoteRound, sample: GasSample, gas: Gas) -> None:
        """Steps never overstate the time that has passed, and round numbers never understate it."""
        record, address = entry.record, entry.address
        due_rounds = 1000 * gas.warm_up_s / entry.settings["round_ms"]
        if sample.status != GAS_WARMING or entry.after_boot or entry.after_gap:
            del self._warming_rounds[address]
        if sample.status == GAS_WARMING:
            self._warming_rounds[address] += 1
            may_be_cold = self._warming_rounds[address] <= (1 + _CLOCK_ERROR) * due_rounds + _SPARE_ROUNDS
            self._require(entry, "is it still warming up", True, may_be_cold)
        elif sample.status == GAS_ABSENT:
            if not sample.raw[1]:  # an MH-441D whose reply was garbled still has power
                self._last_unpowered[address] = record.boot, record.round
        elif (last := self._last_unpowered.pop(address, None)) and last[0] == record.boot:
            is_cold = record.round - last[1] < (1 - _CLOCK_ERROR) * due_rounds
            self._require(entry, "is it still warming up", False, is_cold)

    def _require(self, entry: MoteRound, detail: str, on_mote: bool, reference: bool) -> None:
        self._tally.require("reading", entry.address, detail, on_mote, reference)
