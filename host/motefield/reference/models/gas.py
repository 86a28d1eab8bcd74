"""From a gas sensor's raw readings to ppm."""

import math

from motefield.site.model import Gas

ADS1115_VOLTS_PER_COUNT = 4.096 / 32768
_REFERENCE_WATER_G_PER_M3 = 11.23  # 20 °C and 65 %RH
_FALCON_GOOD, _FALCON_FULL_SCALE_PPM_M = 1, 50_000


def sensor_volts(gas: Gas, raw: int) -> float:
    """The voltage across the load, ahead of the divider."""
    at_converter = raw * (ADS1115_VOLTS_PER_COUNT if gas.adc == "ads1115" else 1e-6)
    return at_converter * (1 + gas.divider_top_ohm / gas.divider_bottom_ohm)


def sensor_ohm(gas: Gas, raw: int) -> float:
    load_ohm = 1 / (1 / gas.load_ohm + 1 / (gas.divider_top_ohm + gas.divider_bottom_ohm))
    return load_ohm * (gas.supply_v / sensor_volts(gas, raw) - 1)


def relative_water(gas: Gas, temperature_ticks: int, humidity_ticks: int) -> float:
    """Absolute humidity, by the Magnus formula, over that at the data sheet's reference point."""
    if gas.humidity == "none":
        return 1.0
    degc = -45 + 175 * temperature_ticks / 65536
    percent = 100 * humidity_ticks / 65536 if gas.humidity == "sht3x" else 125 * humidity_ticks / 65536 - 6
    saturation_hpa = 6.112 * math.exp(17.67 * degc / (degc + 243.5))
    return saturation_hpa * min(max(percent, 1), 100) * 2.1674 / (273.15 + degc) / _REFERENCE_WATER_G_PER_M3


def infrared_ppm(gas: Gas, count: int) -> float:
    """NaN at full scale, where the sensor saturates."""
    ppm = count * (gas.ppm_per_count or math.nan)
    return ppm if ppm < gas.full_scale_ppm else math.nan


def laser_falcon_ppm_m(mean_ppm_m: int, status: int) -> float:
    """A saturated reading counts as the full scale. NaN for a reply that reports an error."""
    return min(mean_ppm_m, _FALCON_FULL_SCALE_PPM_M) if status == _FALCON_GOOD else math.nan


def methane_ppm(gas: Gas, raw: tuple[int, int, int]) -> float:
    """Inverts Rs / Rs_air = (1 + (ppm - background) / span) ** -slope; NaN for a voltage that no Rs gives."""
    if not 0 < sensor_volts(gas, raw[0]) < gas.supply_v:
        return math.nan
    air_ohm = gas.clean_air_ohm * math.pow(relative_water(gas, raw[1], raw[2]), -gas.humidity_exponent)
    return gas.background_ppm + gas.span_ppm * (
        math.pow(sensor_ohm(gas, raw[0]) / air_ohm, -1 / gas.slope) - 1
    )
