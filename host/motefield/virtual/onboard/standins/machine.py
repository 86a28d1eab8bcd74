"""`machine`."""

from .. import console, cpu, link, meters, sleep_clock, wiring
from ..config import CONFIG
from ..protocol import DEEPSLEEP_RESET, HARD_RESET, PWRON_RESET, SOFT_RESET, WDT_RESET
from . import time
from .adc import ADC
from .espnow import ESPNow
from .i2c import I2C
from .network import Radio
from .pin import Pin, switch_light_sleep
from .spi import SPI
from .uart import UART

__all__ = [
    "ADC", "DEEPSLEEP_RESET", "HARD_RESET", "I2C", "PWRON_RESET", "SOFT_RESET", "SPI", "UART", "WDT",
    "WDT_RESET", "Pin", "freq", "lightsleep", "mem32", "reset", "reset_cause", "soft_reset", "unique_id",
]  # fmt: skip

_DAY_MS = 86_400_000
_frequency_hz = 160_000_000


def freq(wanted_hz: "int | None" = None) -> "int | None":
    global _frequency_hz
    if wanted_hz is None:
        return _frequency_hz
    if wanted_hz not in (20_000_000, 40_000_000, 80_000_000, 160_000_000, 240_000_000):
        raise ValueError("frequency must be 20MHz, 40MHz, 80Mhz, 160MHz or 240MHz")
    _frequency_hz = wanted_hz
    cpu.set_clock(wanted_hz // 1_000_000)
    return None


def unique_id() -> bytes:
    return Radio.mac


def reset() -> None:
    cpu.enter()
    console.drain()
    link.reset(HARD_RESET)


def soft_reset() -> None:
    raise SystemExit


def reset_cause() -> int:
    return int(CONFIG["reset_cause"])


def lightsleep(duration_ms: "int | None" = None) -> None:
    """Wi-Fi and the UARTs hear nothing, and the watchdog stands still. The attached chips carry on."""
    if not isinstance(duration_ms or 0, int):
        raise TypeError("can't convert float to int")
    if (duration_ms or 0) < 0:
        raise ValueError("the chip would take a negative time for ages")
    cpu.enter()
    link.look_exactly()
    began_us, due_us = cpu.now_us, link.watchdog_due_us or 0
    link.watchdog_due_us = None if due_us > began_us else link.watchdog_due_us
    meters.light_sleep.switch(True)
    switch_light_sleep(True)
    try:
        while not duration_ms:  # nothing else can wake a virtual board
            link.doze_until(cpu.now_us + 1000 * _DAY_MS)
        true_us = round(1000 * duration_ms / sleep_clock.rate(wiring.air_degc()))
        link.doze_until(began_us + true_us)
        time.gain(1000 * duration_ms - true_us)
    finally:
        meters.light_sleep.switch(False)
        switch_light_sleep(False)
        if due_us > began_us:
            link.watchdog_due_us = due_us + cpu.now_us - began_us
    cpu.leave()


class _Memory:
    """Only one word is modelled: the flags of ESP-NOW's table of senders."""

    def __getitem__(self, address: int) -> int:
        if address != id(ESPNow().peers_table) + 4:
            raise ValueError("a virtual board has no memory at this address")
        return ESPNow().peers_table.flags

    def __setitem__(self, address: int, word: int) -> None:
        self[address]
        ESPNow().peers_table.flags = word


mem32 = _Memory()


class WDT:
    """There is one watchdog, and nothing stops it. A later call changes its timeout."""

    _timeout_us = 0

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if id != 0:
            raise ValueError
        if timeout <= 0:
            raise ValueError("WDT timeout too short")
        WDT._timeout_us = 1000 * timeout
        self.feed()

    def feed(self) -> None:
        cpu.enter()
        if link.watchdog_due_us is None or cpu.now_us < link.watchdog_due_us:
            link.watchdog_due_us = cpu.now_us + WDT._timeout_us
        link.keep_up()
        cpu.leave()
