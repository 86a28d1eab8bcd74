"""Keeps the last bytes that each part sent in a sampled round, so that the host can decode them again.

A driver notes what it reads from its bus, before it looks at it. Outside the sample nothing is held.
wire/telemetry.py gives the rounds and the formats.
"""

from mote.wire import telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

kept: "dict[int, Any]" = {}  # by the section's tag


def note(tag: int, data: "bytes | bytearray") -> None:
    tail = kept.get(tag)
    if isinstance(tail, bytearray):
        try:
            data = data[-telemetry.TAP_BYTES :]
            tail[: max(len(tail) + len(data) - telemetry.TAP_BYTES, 0)] = b""
            tail.extend(data)
        except MemoryError:  # a sample is not worth a restart
            kept[tag] = telemetry.NO_ROOM


def next_round(place: int) -> "list[tuple[int, Any]]":
    """The sections of the round that has ended. `place` is the coming round's remainder."""
    sections = [section for section in kept.items() if section[1]]
    kept.clear()
    for tag in range(telemetry.TAP_CONVERTER, telemetry.TAP_UWB_DELAYS + 1):
        if place == (telemetry.LINES_ROUND if tag < telemetry.TAP_UWB else telemetry.FIRST_STAMPED_ROUND):
            kept[tag] = bytearray()
    return sections
