"""A heated metal-oxide gas sensor with its load resistor and divider."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_DIP_DEPTH = 0.8  # the resistance starts this much too low, which looks like gas
_DIP_TIME_CONSTANTS = 10  # that pass within the site's warm-up time


def _water_g_m3(degc: float, percent: float) -> float:
    saturation_pa = 611.2 * math.exp(17.67 * degc / (243.5 + degc))
    return 2.1674 * saturation_pa * percent / 100 / (degc + 273.15)


class MosSensor:
    def __init__(
        self,
        now_us: "Callable[[], int]",
        gas: "dict[str, Any]",
        ppm: "Callable[[], float]",
        air: "Callable[[], tuple[float, float]]",
    ) -> None:
        self._now_us = now_us
        self._gas = gas
        self._ppm = ppm
        self._air = air
        self._powered_us = now_us()

    def volts(self) -> float:
        """At the divider's output. Humidity acts on the sensor whether or not the mote measures it."""
        gas, ppm = self._gas, self._ppm()
        if ppm != ppm:  # unplugged
            return 0.0
        excess = max(1 + (ppm - gas["background_ppm"]) / gas["span_ppm"], 1e-6)
        sensor_ohm = gas["clean_air_ohm"] * excess ** -gas["slope"]
        sensor_ohm *= (max(_water_g_m3(*self._air()), 1e-3) / 11.23) ** -gas["humidity_exponent"]
        if gas["warm_up_s"]:
            warm_ups = (self._now_us() - self._powered_us) / 1e6 / gas["warm_up_s"]
            sensor_ohm *= 1 - _DIP_DEPTH * math.exp(-_DIP_TIME_CONSTANTS * warm_ups)
        divider_ohm = gas["divider_top_ohm"] + gas["divider_bottom_ohm"]
        output_v = gas["supply_v"] / (1 + sensor_ohm / gas["load_ohm"] + sensor_ohm / divider_ohm)
        divided_v: float = output_v * gas["divider_bottom_ohm"] / divider_ohm
        return divided_v
