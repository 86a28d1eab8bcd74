"""The user's own sensor: a file whose `read(bus)` gives the mote's numbers for its linear model."""

from mote.drivers import tap
from mote.own_code import OwnCode
from mote.wire import lines, telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import I2C

    from mote.node import Node
    from mote.shell.modules import Modules


class OwnSensor:
    """It takes the modules' place and passes their calls on, so that other sites hold no code for it."""

    def __init__(self, model: "dict[str, Any]", bus: "I2C", modules: "Modules | None") -> None:
        self._code = OwnCode("sensor", model["sensor"])
        self._count = len(model["H"])
        self._bus = bus
        self._modules = modules

    def listen(self, now_ms: int) -> None:
        if self._modules:
            self._modules.listen(now_ms)

    def hand_over(self, node: "Node") -> None:
        if self._modules:
            self._modules.hand_over(node)
        reading = self._code.floats("read", self._count, self._bus)
        if reading:
            node.hear_instrument(lines.MODEL_READING, list(reading), 0)
        for tag, text in self._code.sections(telemetry.SENSOR_FAULT):
            tap.kept[tag] = text  # and so into this round's record
