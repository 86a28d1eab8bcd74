"""The user's own rule: step(place, reading, own, neighbours) returns this mote's next array.

The share is the mote's address plus one, or 0 while it has no array, and then the array. So neighbours are
handed over in the order of their addresses, whatever their slots, and the host can replay the call.
"""

from mote import kernels
from mote.estimation.arrays import floats, zeros
from mote.own_code import OwnCode
from mote.tasks.task import Task
from mote.wire import lines, telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.estimation.arrays import Floats
    from mote.tasks.task import NodeView, Sections

_LARGEST_READING = 1e15  # as for the linear model


class SharedArray:
    def __init__(self, count: int, neighbours: int) -> None:
        self.values = zeros(1 + count)
        self._rooms = [zeros(count) for _ in range(neighbours)]  # now: later the heap has only small holes
        self.heard: list[tuple[float, Floats]] = []

    def accepts(self, share: "Floats", start: int) -> bool:
        return True

    def absorb(self, share: "Floats", start: int, weight: float) -> None:
        if share[start]:
            room = self._rooms[len(self.heard)]
            kernels.copy_bytes(room, 0, share, 4 * (start + 1), 4 * len(room))
            self.heard.append((share[start], room))

    def forget_heard(self) -> None:
        self.heard.clear()


class OwnRule(Task):
    def __init__(self, settings: "dict[str, Any]", address: int, neighbours: int) -> None:
        self._code = OwnCode("rule", settings)
        self._mark = address + 1
        self._east_m, self._north_m = settings["offset_m"]
        self._reading_count = settings["readings"]  # for [model]; None in a site without one
        self._reading = floats([])
        self.shared = self._array = SharedArray(settings["floats"], neighbours)

    def hear_line(self, node: "NodeView", kind: str, numbers: "list[float]", now_ms: int) -> None:
        fits = kind == lines.MODEL_READING and 0 < len(numbers) == self._reading_count
        if fits and max(abs(number) for number in numbers) < _LARGEST_READING:
            self._reading = floats(numbers)

    def step(self, node: "NodeView", epoch_ms: int) -> "Sections":
        values, heard = self._array.values, self._array.heard
        place = None
        if position_m := node.place():
            place = floats([position_m[0] + self._east_m, position_m[1] + self._north_m, position_m[2]])
        reading, self._reading = self._reading, floats([])
        methane = node.gas_ppm if node.path_ppm_m is None else node.path_ppm_m
        if self._reading_count is None and methane is not None:
            reading = floats([methane])
        own = values[1:] if values[0] else None
        neighbours = [theirs for _, theirs in sorted(heard, key=lambda pair: pair[0])]
        heard.clear()
        result = self._code.floats("step", len(values) - 1, place, reading, own, neighbours)
        values[0] = self._mark if result else 0
        if result:
            values[1:] = result
        sections: Sections = [(telemetry.RULE, result or b"")]
        return sections + self._code.sections(telemetry.RULE_FAULT)
