"""The ESP32's own converter, at 11 dB attenuation."""

from micropython import const

from mote.drivers import tap
from mote.wire.telemetry import TAP_CONVERTER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import ADC

_SAMPLES = const(16)  # single samples are noisy and move in whole millivolts


class InternalAdc:
    volts_per_count = 1e-6

    def __init__(self, adc: "ADC", linear_uv: "list[int]") -> None:
        """The factory calibration holds only within `linear_uv`, and a grounded pin reads below it."""
        self.lowest_count, self.highest_count = linear_uv
        self._adc = adc

    def read(self) -> int:
        """Microvolts. A conversion that fails raises nothing and reads as ground, so such are left out."""
        total_uv = good = low_uv = 0
        for _ in range(_SAMPLES):
            sample_uv = self._adc.read_uv()
            if tap.kept:
                tap.note(TAP_CONVERTER, sample_uv.to_bytes(4, "little"))
            if sample_uv < self.lowest_count:
                low_uv = sample_uv
            else:
                total_uv += sample_uv
                good += 1
        return total_uv // good if 2 * good > _SAMPLES else low_uv
