"""A heated metal-oxide gas sensor behind a load resistor, a divider and a converter.

    V = V_adc (top + bottom) / bottom
    Rs = (load || (top + bottom)) (supply / V - 1)
    Rs_air = clean_air (water / 11.23 g/m3) ** -humidity_exponent
    ppm = background + span ((Rs / Rs_air) ** (-1 / slope) - 1)

Noise may take ppm below zero. It is not clipped, since that would bias the mean.
"""

import math
from array import array

from mote.drivers.errors import PartError
from mote.drivers.warm_up import WarmUp
from mote.wire.telemetry import (
    GAS_ABSENT,
    GAS_NO_ADC_FUSE,
    GAS_NO_HUMIDITY,
    GAS_OK,
    GAS_OUT_OF_RANGE,
    GAS_WARMING,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.drivers.ads1115 import Ads1115
    from mote.drivers.internal_adc import InternalAdc
    from mote.drivers.sht import Sht

_HIGHEST_PPM = 10_000  # of the TGS2611 and the MQ-4 alike
_REFERENCE_WATER_G_M3 = 11.23  # 20 degC and 65 %RH
_SHORTED_SHARE = 0.99  # of the supply


class MetalOxideSensor:
    """After `read`, `raw` has the converter's count and the hygrometer's ticks, and `ppm` the result."""

    def __init__(self, adc: "Ads1115 | InternalAdc", hygrometer: "Sht | None", gas: "dict[str, Any]") -> None:
        self.raw = array("i", (0, 0, 0))
        self.ppm = 0.0
        self._adc = adc
        self._hygrometer = hygrometer
        self._gas = gas
        divider_ohm = gas["divider_top_ohm"] + gas["divider_bottom_ohm"]
        self._load_ohm = gas["load_ohm"] * divider_ohm / (gas["load_ohm"] + divider_ohm)
        self._supply_count = gas["supply_v"] * gas["divider_bottom_ohm"] / divider_ohm / adc.volts_per_count
        self._highest_count = min(adc.highest_count, int(_SHORTED_SHARE * self._supply_count))
        self._highest_log_gain = math.log(1 + _HIGHEST_PPM / gas["span_ppm"])
        self._warm_up = WarmUp(gas["warm_up_s"])

    def read(self) -> int:
        """A GAS_* status; `ppm` is 0 unless it is GAS_OK. Blocks for about 30 ms, unless I2C is stuck."""
        raw = self.raw
        raw[1] = raw[2] = 0
        self.ppm = 0.0
        try:
            raw[0] = self._adc.read()
        except PartError:
            raw[0] = 0
        except OSError:  # from the chip's own converter alone, whose bare counts may be a tenth off
            return GAS_NO_ADC_FUSE
        if raw[0] < self._adc.lowest_count:
            self._warm_up.lose_power()  # its heater is probably off as well
            return GAS_ABSENT
        if not self._warm_up.is_over():
            return GAS_WARMING
        if raw[0] > self._highest_count:
            return GAS_OUT_OF_RANGE
        air_ohm = self._gas["clean_air_ohm"]
        if self._hygrometer:
            try:
                raw[1], raw[2] = self._hygrometer.read()
            except PartError:
                return GAS_NO_HUMIDITY
            water_g_m3 = self._hygrometer.water_g_m3(raw[1], raw[2])
            air_ohm *= (water_g_m3 / _REFERENCE_WATER_G_M3) ** -self._gas["humidity_exponent"]
        sensor_ohm = self._load_ohm * (self._supply_count / raw[0] - 1)
        log_gain = math.log(air_ohm / sensor_ohm) / self._gas["slope"]
        if log_gain > self._highest_log_gain:
            return GAS_OUT_OF_RANGE
        self.ppm = self._gas["background_ppm"] + self._gas["span_ppm"] * (math.exp(log_gain) - 1)
        return GAS_OK
