"""The sensors and instruments of a board, and what they feed the node."""

import struct

from mote.drivers import tap
from mote.drivers.stuck import stuck_detector
from mote.shell import parts
from mote.wire import lines, telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.node import Node
    from mote.tasks.task import Sections

_MOST_LINES_AT_ONCE = 64  # so that a flood cannot hold up the round
_BEAM_GOOD = 1  # a Laser Falcon's own status: with any other, "out of range" is an error and no reading


class Sensors:
    def __init__(self, settings: "dict[str, Any]", node: "Node") -> None:
        self._node = node
        self._sample_rounds = settings.get("sample_rounds", 1)
        self._beam = parts.open_beam(settings)
        self._gas = self._beam or parts.open_gas(settings)
        if self._gas:
            self._limit, step_counts, span_ppm = settings["gas_scale"]
            self._is_stuck = stuck_detector(step_counts, span_ppm)
        modules = parts.open_modules(settings)
        self._modules = parts.open_own_sensor(settings, modules) or modules
        self._instrument = parts.open_instrument(settings)
        self.anemometer = parts.open_anemometer(settings)
        self.gas_status = telemetry.GAS_NOT_FITTED
        self.reading: float | None = None

    def listen(self, now_ms: int) -> None:
        if self._beam:
            self._beam.attend()
        if self._modules:
            self._modules.listen(now_ms)
        for _ in range(_MOST_LINES_AT_ONCE):
            line = self._instrument.poll() if self._instrument else None
            if not line:
                return
            kind, numbers = line
            self._node.hear_instrument(kind, numbers, now_ms)

    def finish_round(self, epoch_ms: int) -> "Sections":
        """Take the round's readings, and have the node compute."""
        place = (self._node.round + 1) % self._sample_rounds
        return self._read_and_compute(epoch_ms) + tap.next_round(place)

    def _read_and_compute(self, epoch_ms: int) -> "Sections":
        node, gas = self._node, self._gas
        if self._modules:
            self._modules.hand_over(node)
        if self.anemometer:
            node.wind_samples = self.anemometer.take()
        if not gas:
            return node.finish_round(None, epoch_ms)
        status, reading = gas.read(), None
        if status == telemetry.GAS_OK:
            if self._is_stuck(gas.raw[0], gas.ppm):
                status = telemetry.GAS_STUCK
            else:
                reading = gas.ppm
        elif status == telemetry.GAS_OUT_OF_RANGE and (not self._beam or gas.raw[1] == _BEAM_GOOD):
            reading = self._limit
        self.gas_status, self.reading = status, reading
        if self._beam and reading is not None:
            node.hear_instrument(lines.PATH, [reading], epoch_ms)
        sample = struct.pack(telemetry.GAS_LAYOUT, status, gas.raw[0], gas.raw[1], gas.raw[2], gas.ppm)
        return node.finish_round(None if self._beam else reading, epoch_ms) + [(telemetry.GAS, sample)]
