"""The user's own linear model: z_i = H_i y + N(0, V_i), with any F and W."""

from mote.estimation.arrays import floats
from mote.estimation.dynamic import DynamicFilter
from mote.tasks.task import Task
from mote.wire import lines, telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.estimation.arrays import Floats
    from mote.tasks.task import NodeView, Sections

_LARGEST_READING = 1e15  # so that products stay within float32


class Modelling(Task):
    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._filter = DynamicFilter(settings, 1)
        self._filter.start(0, *settings["prior"])
        self._reading = floats([])
        self.shared = self._filter.shared

    def hear_line(self, node: "NodeView", kind: str, numbers: "list[float]", now_ms: int) -> None:
        fits = kind == lines.MODEL_READING and 0 < len(numbers) == len(self._settings["H"])
        if fits and max(abs(number) for number in numbers) < _LARGEST_READING:
            self._reading = floats(numbers)

    def step(self, node: "NodeView", epoch_ms: int) -> "Sections":
        model, reading = self._filter, self._reading
        self._reading = floats([])
        try:
            model.begin(0)
            if reading:
                self._add(reading)
            model.finish(0)
        except ArithmeticError:
            node.faults += 1
            model.start(0, *self._settings["prior"])
            model.finish(0)
        model.shared.forget_heard()
        estimate = model.estimate
        variances = [estimate.covariance[index * (estimate.size + 1)] for index in range(estimate.size)]
        return [
            (telemetry.MODEL_READING, reading),
            (telemetry.MODEL, estimate.mean + floats(variances)),
            (telemetry.MODEL_STATE, self.shared.values),
        ]

    def _add(self, reading: "Floats") -> None:
        """With V⁻¹ = Uᵀ U, the entries of U z are independent and of unit variance."""
        rows, mean = self._settings["H"], self._filter.prior.mean
        innovations = [value - _dot(row, mean) for value, row in zip(reading, rows)]
        for mixture in self._settings["whitening"]:
            row = [_dot(mixture, column) for column in zip(*rows)]
            self._filter.measured.add(row, _dot(mixture, innovations), 1.0)


def _dot(first: "Any", second: "Any") -> float:
    return float(sum(a * b for a, b in zip(first, second)))
