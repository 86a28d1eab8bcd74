"""The methane map, from a point sensor or a beam."""

from mote.estimation.field import FieldFilter
from mote.tasks.task import Task
from mote.wire import telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.tasks.sharing import Sharing
    from mote.tasks.task import NodeView, Sections


class Mapping(Task):
    sharing: "Sharing"

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._filter = FieldFilter(settings)
        self.is_sound, self.workspace = self._filter.is_sound, self._filter.workspace
        self.shared = self._filter.pair

    def step(self, node: "NodeView", epoch_ms: int) -> "Sections":
        field, took_shares = self._filter, False
        try:
            took_shares = field.step(
                node.gas_ppm if node.path_ppm_m is None else node.path_ppm_m, node.place()
            )
        except ArithmeticError:
            node.faults += 1
        if not took_shares:
            self.sharing.throw_away()
            node.faults += 1
        return [(telemetry.FIELD, field.estimate_ppm), (telemetry.FIELD_DIGEST, field.digest())]

    def checkpoint(self) -> "Sections":
        return [(telemetry.FIELD_STATE, self.shared.values), (telemetry.READING_STATE, self._filter.readings)]
