"""The shares of all tasks as one message, and the guard that keeps a faulty mote's share out.

A full test of a field's Ω costs as much as a step of the filter, so it is not run on every share. If the
mixed Ω turns out indefinite, that round's shares are thrown away and their senders are suspects. One
suspect's share a round is tested in full, and a sender that passes is trusted again.
"""

from mote import kernels
from mote.estimation.arrays import all_finite, floats, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.estimation.arrays import Floats
    from mote.network.neighbours import Neighbours
    from mote.tasks.mapping import Mapping
    from mote.tasks.task import Task

_LARGEST_DEGREE = 255
_LARGEST_ENTRY = 1e18


class Sharing:
    def __init__(self, tasks: "list[Task]", mapping: "Mapping | None", table: "Neighbours") -> None:
        """`mapping`, if there is one, is the first of the tasks."""
        self._tasks, self._mapping, self._table = tasks, mapping, table
        size = 1 + sum(len(task.shared.values) for task in tasks) if tasks else 0
        # Shares come and go in the slots, when the map's workspace is idle.
        is_roomy = mapping and len(mapping.workspace) >= 2 * size
        room: Any = memoryview(mapping.workspace if mapping and is_roomy else zeros(2 * size))
        self._message, self.inbox = room[:size], room[size : 2 * size]
        self.suspects: list[int] = []  # rows; the first is the next to be tested
        self._held: Floats | None = None

    def message(self) -> "Floats":
        """Valid until the next call or step."""
        message, at = self._message, 4
        for task in self._tasks:
            message[0] = self._table.degree
            kernels.copy_bytes(message, at, task.shared.values, 0, 4 * len(task.shared.values))
            at += 4 * len(task.shared.values)
        return message

    def hear(self, row: int, share: "Floats") -> bool:
        """False if the share is refused as unsound."""
        start = 1
        if not all_finite(share, _LARGEST_ENTRY) or not 0 <= share[0] <= _LARGEST_DEGREE:
            return False
        for task in self._tasks:
            if not task.shared.accepts(share, start):
                return False
            start += len(task.shared.values)
        if row not in self.suspects:
            self._absorb(row, share)
        elif row == self.suspects[0]:
            self._held = floats(share)
        return True

    def test_a_suspect(self) -> None:
        if self.suspects and self._mapping:
            row, share, self._held = self.suspects.pop(0), self._held, None
            if share and self._mapping.is_sound(share, 1):
                self._absorb(row, share)
            else:
                self.suspects.append(row)

    def throw_away(self) -> None:
        self.suspects += self._table.disown_shares()
        for task in self._tasks:
            task.shared.forget_heard()

    def _absorb(self, row: int, share: "Floats") -> None:
        weight, start = self._table.weigh_share(row, int(share[0])), 1
        for task in self._tasks if weight else ():
            task.shared.absorb(share, start, weight)
            start += len(task.shared.values)
