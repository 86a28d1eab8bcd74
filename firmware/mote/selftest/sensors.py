"""What the gas sensor, the I2C bus and the serial parts say."""

import time

from machine import I2C, Pin

from mote import selftest
from mote.drivers import tap
from mote.shell import parts
from mote.wire.lines import MODEL_READING
from mote.wire.telemetry import GAS_OK, SENSOR_FAULT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_I2C_HZ = 100_000
_PATIENCE_MS = 3000  # a Laser Falcon is greeted twice before it measures
_PAUSE_MS = 50
_MOST_WIND_MESSAGES = 20


def scan_i2c() -> "list[int]":
    pins = selftest.settings()["pins"]
    return list(I2C(0, sda=Pin(pins["i2c_sda"]), scl=Pin(pins["i2c_scl"]), freq=_I2C_HZ).scan())


def read_gas() -> "dict[str, Any]":
    """The driver cannot know how long the heater has been on, so its wait is skipped."""
    settings = selftest.settings()
    if settings["gas"]:
        settings["gas"]["warm_up_s"] = 0
    sensor = parts.open_beam(settings) or parts.open_gas(settings)
    assert sensor
    for _ in range(_PATIENCE_MS // _PAUSE_MS):
        time.sleep_ms(_PAUSE_MS)
        status = sensor.read()
        if status == GAS_OK:
            break
    return {"status": status, "raw": list(sensor.raw), "ppm": sensor.ppm}


def read_wind(duration_ms: int) -> "dict[str, Any]":
    anemometer = parts.open_anemometer(selftest.settings())
    assert anemometer
    messages: list[str] = []
    for _ in range(duration_ms // _PAUSE_MS):
        time.sleep_ms(_PAUSE_MS)
        anemometer.listen()
        if anemometer.message and len(messages) < _MOST_WIND_MESSAGES:
            messages.append(anemometer.message.hex())
        anemometer.message = b""
    return {"sums": list(anemometer.take()), "messages": messages, "broken": anemometer.broken}


class _Messages:
    """Stands where the node would, and keeps the newest message of each kind."""

    def __init__(self) -> None:
        self.newest: dict[str, list[float]] = {}

    def hear_instrument(self, kind: str, numbers: "list[float]", now_ms: int = 0) -> None:
        self.newest[kind] = numbers


def read_serial(duration_ms: int) -> "dict[str, list[float]]":
    settings = selftest.settings()
    instrument, modules = parts.open_instrument(settings), parts.open_modules(settings)
    messages: Any = _Messages()
    began_ms = time.ticks_ms()
    while time.ticks_diff(time.ticks_ms(), began_ms) < duration_ms:
        line = instrument.poll() if instrument else None
        if line:
            messages.hear_instrument(*line)
        else:
            time.sleep_ms(settings["guard_ms"])
        if modules:
            modules.listen(0)
            modules.hand_over(messages)
    return messages.newest


def read_own_sensor(rounds: int) -> "dict[str, Any]":
    """Calls the user's file once a round, until it gives numbers."""
    settings = selftest.settings()
    sensor = parts.open_own_sensor(settings)
    assert sensor
    messages: Any = _Messages()
    fault, longest_ms = b"", 0
    for attempt in range(rounds):
        time.sleep_ms(min(settings["round_ms"], _PATIENCE_MS) if attempt else 0)
        began_ms = time.ticks_ms()
        sensor.hand_over(messages)
        longest_ms = max(time.ticks_diff(time.ticks_ms(), began_ms), longest_ms)
        fault = tap.kept.pop(SENSOR_FAULT, b"")
        if messages.newest:
            break
    return {"reading": messages.newest.get(MODEL_READING), "fault": fault.decode(), "longest_ms": longest_ms}
