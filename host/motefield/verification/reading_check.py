"""Works each gas reading out again from the raw values that the sensors gave."""

import math

from motefield.reference.models.gas import infrared_ppm, laser_falcon_ppm_m, methane_ppm, sensor_volts
from motefield.site.model import Gas
from motefield.verification.continuity import MoteRound, RoundRecords
from motefield.verification.tally import ROUNDOFF, Tally

_ROUNDINGS = 32


class ReadingCheck:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._sensors: dict[int, Gas] = {}

    def check(self, this_round: RoundRecords) -> None:
        points, beams = [], []
        for entry in this_round.entries:
            sample, path_ppm_m = entry.record.gas, entry.record.path_ppm_m
            if sample and entry.settings.get("beam"):
                if sample.ok or path_ppm_m is not None:
                    used_ppm_m = math.nan if path_ppm_m is None else path_ppm_m
                    beams.append((entry.address, used_ppm_m, laser_falcon_ppm_m(*sample.raw[:2]), 0.5))
            elif sample and sample.ok:
                points.append((entry.address, sample.ppm, *self._expected_ppm(entry, sample.raw)))
        self._compare("reading", "ppm", points)
        self._compare("beam reading", "ppm·m", beams)

    def _expected_ppm(self, entry: MoteRound, raw: tuple[int, int, int]) -> tuple[float, float]:
        """With its tolerance."""
        if entry.record.settings_crc not in self._sensors:
            self._sensors[entry.record.settings_crc] = Gas(**entry.settings["gas"])
        gas = self._sensors[entry.record.settings_crc]
        if gas.sensor == "mh441d":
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
