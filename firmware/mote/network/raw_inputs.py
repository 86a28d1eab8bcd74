"""A sample of what the node is handed, before any arithmetic, so that the host can do that again.

All motes sample the same rounds, since a range takes the time stamps of both ends of its link.
wire/telemetry.py gives the rounds and the formats.
"""

import struct
from array import array

from mote import kernels
from mote.wire import telemetry, uwb

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_BYTES_PER_NEIGHBOUR = 24  # three stamps, or one vector
_SPARE_BYTES = 160  # its own stamps, or sightings


class RawInputs:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self._period = settings.get("sample_rounds", 0)
        self._stamped_rounds = 1 if settings["passes"] > 1 else telemetry.STAMPED_ROUNDS
        self._size = _BYTES_PER_NEIGHBOUR * settings["max_neighbours"] + _SPARE_BYTES
        self._rows = bytearray()
        self._tag = self._used = 0

    def begin_round(self, round_number: int) -> None:
        place = round_number % self._period if self._period else 0
        if place == telemetry.LINES_ROUND:
            self._tag = telemetry.LINES
        elif 0 <= place - telemetry.FIRST_STAMPED_ROUND < self._stamped_rounds:
            self._tag = telemetry.STAMPS
        if self._tag:
            self._used = 0
            try:
                self._rows = bytearray(self._size)
            except MemoryError:  # a sample is not worth a restart
                self._used = self._size

    def note_frame(self, frame: memoryview, stamp: int) -> None:
        if self._tag == telemetry.STAMPS:
            at = self._used
            self._used += telemetry.STAMP_BYTES
            if self._used + 3 <= self._size:  # the next row overwrites the stamp's three empty bytes
                struct.pack_into(
                    telemetry.STAMP_ROW, self._rows, at, frame[0], frame[1], frame[uwb.FRAME_NUMBER_AT], stamp
                )

    def note_line(self, kind: str, numbers: "Sequence[float]", now_ms: int) -> None:
        if self._tag == telemetry.LINES:
            at = self._used + telemetry.LINE_BYTES
            self._used = at + 4 * len(numbers)
            if self._used <= self._size:
                struct.pack_into(
                    telemetry.LINE, self._rows, at - telemetry.LINE_BYTES, ord(kind), len(numbers), now_ms
                )
                kernels.copy_bytes(self._rows, at, array("f", numbers), 0, 4 * len(numbers))

    def finish_round(self, epoch_ms: int) -> "list[tuple[int, Any]]":
        self.note_line(telemetry.LAST_LINE, (), epoch_ms)
        tag, rows = self._tag, self._rows
        if not tag:
            return []
        self._tag, self._rows = 0, bytearray()
        return [(tag, memoryview(rows)[: self._used] if self._used + 3 <= self._size else telemetry.NO_ROOM)]
