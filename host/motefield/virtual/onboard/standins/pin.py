"""`machine.Pin`."""

from .. import cpu, link, wiring
from ..config import CONFIG
from .family import FIRST_INPUT_ONLY, PINS


def pin_number(pin: "Pin | int") -> int:
    if isinstance(pin, Pin):
        return pin.pad.number
    if pin not in PINS:
        raise ValueError("invalid pin")
    return pin


class _Pad:
    """The state that all Pin objects of one number share."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.mode = Pin.IN
        self.pull: "int | None" = None
        self.latch = 0
        self.driven: "int | None" = None
        self.held = False

    def update(self, floats: bool = False) -> None:
        """An output that floats sinks to 0. An open drain has a pull-up outside."""
        if self.held:
            return
        released = self.mode == Pin.IN or (self.mode == Pin.OPEN_DRAIN and (self.latch or floats))
        driven = None if released else 0 if floats else self.latch
        if driven != self.driven:
            self.driven = driven
            listener = wiring.listeners.get(self.number)
            if listener:
                listener(driven)

    def level(self) -> int:
        if self.driven is not None:
            return self.driven
        output = wiring.outputs.get(self.number)
        if output:
            return output()
        link.keep_up()
        return int(self.pull == Pin.PULL_UP and self.number < FIRST_INPUT_ONLY)


_pads: "dict[int, _Pad]" = {}


def switch_light_sleep(asleep: bool) -> None:
    """All chips but the first ESP32 let go of every pin that is not held (ESP-IDF's sleep_gpio.c)."""
    for pad in _pads.values():
        pad.update(asleep and CONFIG["chip"] != "esp32")


class Pin:
    IN, OUT, OPEN_DRAIN = 1, 3, 7
    PULL_DOWN, PULL_UP = 1, 2

    def __init__(
        self,
        pin: "Pin | int",
        mode: "int | None" = None,
        pull: "int | None" = -1,
        *,
        value: object = None,
        hold: "bool | None" = None,
    ) -> None:
        number = pin_number(pin)
        self.pad: _Pad = _pads.setdefault(number, _Pad(number))
        self.init(mode, pull, value=value, hold=hold)

    def init(
        self,
        mode: "int | None" = None,
        pull: "int | None" = -1,
        *,
        value: object = None,
        hold: "bool | None" = None,
    ) -> None:
        cpu.enter()
        pad = self.pad
        if mode in (Pin.OUT, Pin.OPEN_DRAIN) and pad.number >= FIRST_INPUT_ONLY:
            raise ValueError("pin can only be input")
        if value is not None:
            pad.latch = 1 if value else 0
        if mode is not None:
            pad.mode = mode
        if pull != -1:
            pad.pull = pull
        if hold is not None:
            pad.held = False
        pad.update()
        pad.held |= bool(hold)
        cpu.leave()

    def value(self, level: object = None) -> "int | None":
        cpu.enter()
        read = None
        if level is None:
            read = self.pad.level()
        else:
            self.pad.latch = 1 if level else 0
            self.pad.update()
        cpu.leave()
        return read

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)
