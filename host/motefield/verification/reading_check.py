"""Works out each gas reading again from the raw values, and whether its sensor is stuck."""

import math

from mote.wire.telemetry import GAS_STUCK
from motefield.recording.records import GasSample
from motefield.reference.models.gas import infrared_ppm, laser_falcon_ppm_m, methane_ppm, sensor_volts
from motefield.reference.models.stuck import StuckRule
from motefield.site.gas_range import GasScale
from motefield.site.model import Gas
from motefield.site.settings.schema import required
from motefield.verification.continuity import MoteRound, RoundRecords
from motefield.verification.tally import ROUNDOFF, Tally

_ROUNDINGS = 32
_SLACK = 1e-3  # of the limits in the rule for stuck sensors: far more than float32 can shift a reading


class ReadingCheck:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._sensors: dict[int, Gas] = {}
        self._stuck: dict[int, _StuckReplay] = {}

    def check(self, this_round: RoundRecords) -> None:
        points, beams = [], []
        for entry in this_round.entries:
            sample, path_ppm_m = entry.record.gas, entry.record.path_ppm_m
            if not sample:
                continue
            if entry.abilities.knows_gas_scale:
                self._check_stuck(entry, sample)
            if entry.settings.get("beam"):
                expected_ppm_m = laser_falcon_ppm_m(*sample.raw[:2])
                at_limit = (
                    sample.saturated and entry.abilities.knows_gas_scale and not math.isnan(expected_ppm_m)
                )
                if sample.ok or at_limit or path_ppm_m is not None:
                    used_ppm_m = math.nan if path_ppm_m is None else path_ppm_m
                    beams.append((entry.address, used_ppm_m, expected_ppm_m, 0.5))
            elif sample.ok or sample.status == GAS_STUCK:
                points.append((entry.address, sample.ppm, *self._expected_ppm(entry, sample.raw)))
        self._compare("reading", "ppm", points)
        self._compare("beam reading", "ppm·m", beams)

    def _check_stuck(self, entry: MoteRound, sample: GasSample) -> None:
        address, said_stuck = entry.address, sample.status == GAS_STUCK
        if entry.after_boot or entry.after_gap or address not in self._stuck:
            self._stuck[address] = _StuckReplay(GasScale(*entry.settings["gas_scale"]), entry.after_boot)
        if not (sample.ok or said_stuck):
            return
        is_stuck = self._stuck[address].is_stuck(sample.raw[0], sample.ppm)
        if is_stuck is not None:
            self._tally.require("reading", address, "is the sensor stuck", said_stuck, is_stuck)
        elif said_stuck and not self._stuck[address].knows_the_run:
            self._tally.skip("stuck sensor", address, "it stuck before the records begin, or in a gap")

    def _expected_ppm(self, entry: MoteRound, raw: tuple[int, int, int]) -> tuple[float, float]:
        """With its tolerance."""
        if entry.record.settings_crc not in self._sensors:
            self._sensors[entry.record.settings_crc] = Gas(**required(entry.settings["gas"]))
        gas = self._sensors[entry.record.settings_crc]
        if gas.part.kind == "counting":
            return infrared_ppm(gas, raw[0]), _ROUNDINGS * ROUNDOFF * gas.full_scale_ppm
        ppm = methane_ppm(gas, raw)
        # supply / V - 1 cancels as V nears the supply, and the power law magnifies that by 1 / slope.
        cancellation = gas.supply_v / max(gas.supply_v - sensor_volts(gas, raw[0]), ROUNDOFF)
        return ppm, _ROUNDINGS * ROUNDOFF * (gas.span_ppm + abs(ppm)) * cancellation / gas.slope

    def _compare(self, quantity: str, unit: str, rows: list[tuple[int, float, float, float]]) -> None:
        if rows:
            addresses, got, expected, tolerances = map(list, zip(*rows, strict=True))
            self._tally.compare(
                quantity, unit, addresses, got, expected, [[one] for one in tolerances], lambda _: unit
            )


class _StuckReplay:
    """Runs the rule twice, at both ends of what rounding and a gap in the records leave open."""

    def __init__(self, scale: GasScale, from_boot: bool) -> None:
        self._rules = [StuckRule(scale.step_counts, scale.span_ppm, slack) for slack in (-_SLACK, _SLACK)]
        self.knows_the_run = from_boot  # it has seen the present count begin
        self._first_count: int | None = None

    def is_stuck(self, count: int, ppm: float) -> bool | None:
        """None if the records cannot tell."""
        if self.knows_the_run:
            strict, lenient = (rule.is_stuck(count, ppm) for rule in self._rules)
            return strict if strict == lenient else None
        if self._first_count in (None, count):
            self._first_count = count
            return None
        for rule, noisy in zip(self._rules, (False, True), strict=True):
            rule.resume(count, ppm, noisy)
        self.knows_the_run = True
        return False
