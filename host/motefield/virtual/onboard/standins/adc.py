"""`machine.ADC`: 12 bits, noisy, and blind near both ends of its range."""

from .. import cpu, link, wiring
from ..chance import Chance
from ..config import CONFIG
from .family import ADC1_PINS, ADC2_PINS, ADC_SPANS_V
from .network import Radio
from .pin import Pin, pin_number

_FULL_SCALE = 4095
_NOISE_CODES = 4
_SAMPLE_US = 40
_INVALID_ARGUMENT = -258, "ESP_ERR_INVALID_ARG"  # the port gives ESP-IDF no reference voltage to fall back on

_chance = Chance("adc")


class ADC:
    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = 0, 1, 2, 3

    def __init__(self, pin: "Pin | int", *, atten: int = ATTN_11DB) -> None:
        self._number = pin_number(pin)
        if self._number not in ADC1_PINS and self._number not in ADC2_PINS:
            raise ValueError("invalid pin")
        self.atten(atten)

    def atten(self, atten: int) -> None:
        if atten not in range(len(ADC_SPANS_V)):
            raise ValueError("invalid attenuation")
        self._low_v, self._high_v = ADC_SPANS_V[atten]

    def read(self) -> int:
        cpu.enter(_SAMPLE_US)
        link.keep_up()
        if Radio.started and self._number in ADC2_PINS:
            return 0  # the conversion fails, and 1.28 does not look at the error
        source = wiring.voltages.get(self._number)
        share = ((source() if source else 0.0) - self._low_v) / (self._high_v - self._low_v)
        noiseless = self._number in wiring.noiseless and wiring.noiseless[self._number]()
        code = round(share * _FULL_SCALE + (0 if noiseless else _NOISE_CODES * _chance.gaussian()))
        cpu.leave()
        return min(max(code, 0), _FULL_SCALE)

    def read_u16(self) -> int:
        code = self.read()
        return code << 4 | code >> 8

    def read_uv(self) -> int:
        """The calibration works in whole millivolts. Early chips have none in their fuses."""
        if not CONFIG.get("adc_fuse", True):
            raise OSError(*_INVALID_ARGUMENT)
        volts = self._low_v + self.read() / _FULL_SCALE * (self._high_v - self._low_v)
        microvolts = 1000 * round(1000 * volts)
        cpu.leave()
        return microvolts
