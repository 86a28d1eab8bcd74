"""The least and the most that a gas sensor and its circuit can show."""

import math
from typing import NamedTuple

from motefield.site.chips import CHIPS
from motefield.site.model import Gas, Site

_HEATED_RANGE_PPM = 10_000
_ADS1115_LOWEST_V, _ADS1115_HIGHEST_V = 0.01, 3.3
_SHORTED_SHARE = 0.99  # of the supply
_INTERNAL_ADC_STEP_UV = 1000


class GasScale(NamedTuple):
    """What a mote needs to judge its sensor's readings. It gets them as `gas_scale`, in this order."""

    limit: float  # what a saturated reading counts as, in ppm or ppm·m
    step_counts: int  # the raw value moves by this much at least
    span_ppm: float  # a change of the reading is judged against this plus the reading


def gas_scale(site: Site, address: int) -> GasScale | None:
    """None without a sensor of the mote's own: an outside instrument sends no raw values."""
    if (part := site.gas_part_of(address)).range_ppm_m:
        return GasScale(part.range_ppm_m, 1, part.span_ppm_m)
    if (gas := site.gas_of(address)) is None:
        return None
    limit = limit_ppm(gas, site.board_of(address).chip)
    if part.kind == "counting":
        return GasScale(limit, 1, 0.0)
    return GasScale(limit, _INTERNAL_ADC_STEP_UV if gas.adc == "internal" else 1, gas.span_ppm)


def over_limit(site: Site, address: int) -> str:
    """Such as "over 10,000 ppm". The limit is rounded down to two digits, so that this stays true."""
    scale = gas_scale(site, address)
    if scale is None:
        return "over its range"
    unit = 10 ** max(math.floor(math.log10(max(scale.limit, 1))) - 1, 0)
    return f"over {scale.limit // unit * unit:,.0f} {'ppm·m' if site.motes[address].beam_m else 'ppm'}"


def lowest_volts(gas: Gas, chip: str) -> float:
    """Below this at its converter, a heated sensor cannot be told from a loose wire."""
    return _ADS1115_LOWEST_V if gas.adc == "ads1115" else CHIPS[chip].adc_linear_uv[0] / 1e6


def clean_air_volts(gas: Gas) -> float:
    """At a heated sensor's converter, in air of the reference humidity."""
    divider_ohm = gas.divider_top_ohm + gas.divider_bottom_ohm
    load_v = gas.supply_v / (1 + gas.clean_air_ohm / gas.load_ohm + gas.clean_air_ohm / divider_ohm)
    return load_v * gas.divider_bottom_ohm / divider_ohm


def limit_ppm(gas: Gas, chip: str) -> float:
    """A saturated reading stands for at least this, in air of the reference humidity."""
    if gas.part.kind == "counting":
        return gas.full_scale_ppm
    divider_ohm = gas.divider_top_ohm + gas.divider_bottom_ohm
    highest_v = _ADS1115_HIGHEST_V if gas.adc == "ads1115" else CHIPS[chip].adc_linear_uv[1] / 1e6
    share = min(highest_v * divider_ohm / gas.divider_bottom_ohm / gas.supply_v, _SHORTED_SHARE)
    sensor_ohm = (1 / share - 1) / (1 / gas.load_ohm + 1 / divider_ohm)
    gain = min(gas.clean_air_ohm / sensor_ohm, (1 + _HEATED_RANGE_PPM / gas.span_ppm) ** gas.slope)
    return float(gas.background_ppm + gas.span_ppm * (gain ** (1 / gas.slope) - 1))
