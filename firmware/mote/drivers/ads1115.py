"""The ADS1115 converter: single readings of AIN0 against ground, at a full scale of 4.096 V."""

import time

from micropython import const

from mote.drivers import tap
from mote.drivers.errors import PartError
from mote.wire.telemetry import TAP_CONVERTER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

_ADDRESS = const(0x48)
_START_CONVERSION = b"\x01\xc3\x83"
_DONE = b"\xc3\x83"  # the whole word is compared, so that a chip that lost power meanwhile is noticed
_SELECT_RESULT = b"\x00"
_WAITS_MS = (9, 2, 2)  # a conversion takes 7.8 ms, give or take a tenth


class Ads1115:
    volts_per_count = 125e-6
    lowest_count = 80  # 10 mV: below this the input is grounded
    highest_count = 26_400  # 3.3 V: the chip cannot measure above its own supply

    def __init__(self, i2c: "I2C") -> None:
        self._i2c = i2c
        self._word = bytearray(2)

    def read(self) -> int:
        """The signed code. Blocks for 9 to 13 ms, or for 100 ms on a stuck bus."""
        i2c, word = self._i2c, self._word
        try:
            i2c.writeto(_ADDRESS, b"")  # a stuck bus costs 100 ms for each byte, so try it with none
            i2c.writeto(_ADDRESS, _START_CONVERSION)
            for wait_ms in _WAITS_MS:
                time.sleep_ms(wait_ms)
                i2c.readfrom_into(_ADDRESS, word)
                tap.note(TAP_CONVERTER, word)
                if word == _DONE:
                    i2c.writeto(_ADDRESS, _SELECT_RESULT)
                    i2c.readfrom_into(_ADDRESS, word)
                    tap.note(TAP_CONVERTER, word)
                    return ((word[0] << 8 | word[1]) ^ 0x8000) - 0x8000
        except OSError:
            raise PartError("ADS1115: no answer at I2C address 0x48; check its wires and that ADDR is low")
        raise PartError("ADS1115: a conversion did not finish; check its supply")
