"""The methane map, from a point sensor or a beam."""

from mote.estimation.field import FieldFilter
from mote.tasks.task import Task
from mote.wire import telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.estimation.arrays import Floats
    from mote.tasks.task import Sections


class Mapping(Task):
    def __init__(self, settings: "dict[str, Any]") -> None:
        self._filter = FieldFilter(settings)
        self.reading: float | None = None
        self.took_shares = True  # in the latest step
        self.is_sound, self.workspace = self._filter.is_sound, self._filter.workspace
        super().__init__(self._filter.pair)

    def step(self, position_m: "Floats | None", epoch_ms: int) -> "Sections":
        field, reading = self._filter, self.reading
        self.reading = None
        self.took_shares = False
        try:
            self.took_shares = field.step(reading, position_m)
        except ArithmeticError:
            self.breakdowns += 1
        return [(telemetry.FIELD, field.estimate_ppm), (telemetry.FIELD_DIGEST, field.digest())]

    def checkpoint(self) -> "Sections":
        return [(telemetry.FIELD_STATE, self.shared.values), (telemetry.READING_STATE, self._filter.readings)]
