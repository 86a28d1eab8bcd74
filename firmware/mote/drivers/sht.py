"""Sensirion's SHT3x and SHT4x: the same address and reply, but other commands and humidity scales."""

import math
import time

from micropython import const

from mote.drivers import tap
from mote.drivers.errors import PartError
from mote.wire.telemetry import TAP_HYGROMETER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

_ADDRESS = const(0x44)
# The command to measure, its duration in ms, then the %RH at zero ticks and the span of %RH
_FAMILIES = {"sht3x": (b"\x24\x00", 16, 0, 100), "sht4x": (b"\xfd", 10, -6, 125)}


def _crc(word: int) -> int:
    remainder = word ^ 0xFF00
    for _ in range(16):
        remainder = remainder << 1 ^ 0x13100 if remainder & 0x8000 else remainder << 1
    return remainder >> 8


class Sht:
    def __init__(self, i2c: "I2C", family: str) -> None:
        self._i2c = i2c
        self._family = family
        self._command, self._wait_ms, self._zero_percent, self._span_percent = _FAMILIES[family]
        self._reply = bytearray(6)

    def read(self) -> "tuple[int, int]":
        """Temperature and humidity in the chip's ticks. Blocks for up to 16 ms, or 100 ms on a stuck bus."""
        reply = self._reply
        try:
            self._i2c.writeto(_ADDRESS, b"")  # a stuck bus costs 100 ms for each byte, so try it with none
            self._i2c.writeto(_ADDRESS, self._command)
            time.sleep_ms(self._wait_ms)
            self._i2c.readfrom_into(_ADDRESS, reply)
        except OSError:
            raise PartError(f"{self._family}: no answer at I2C address 0x44; check its wires and its family")
        tap.note(TAP_HYGROMETER, reply)
        temperature, humidity = reply[0] << 8 | reply[1], reply[3] << 8 | reply[4]
        if _crc(temperature) != reply[2] or _crc(humidity) != reply[5]:
            raise PartError(f"{self._family}: wrong checksum; shorten the I2C wires")
        return temperature, humidity

    def water_g_m3(self, temperature_ticks: int, humidity_ticks: int) -> float:
        """Absolute humidity, by the Magnus formula."""
        degc = -45 + 175 * temperature_ticks / 65536
        percent = min(max(self._zero_percent + self._span_percent * humidity_ticks / 65536, 1), 100)
        return 6.112 * math.exp(17.67 * degc / (degc + 243.5)) * percent * 2.1674 / (273.15 + degc)
