"""The sample of raw inputs in a record, as typed values."""

import struct
from typing import NamedTuple

from mote.wire import telemetry
from mote.wire.telemetry import TelemetryError
from motefield.recording.abilities import abilities_of
from motefield.recording.records import Record
from motefield.site.settings.schema import MoteSettings


class Stamp(NamedTuple):
    """When a UWB frame left or reached the antenna, by the recording mote's clock; 0 if it was not sent."""

    sender: int
    sequence: int
    ticks: int


class Line(NamedTuple):
    kind: str
    numbers: tuple[float, ...]
    held_s: float  # from its arrival to the time for which the round's estimates hold


def section_due(settings: MoteSettings, round_number: int) -> int | None:
    """The tag of the sample that a mote with these settings takes in this round."""
    if not abilities_of(settings).samples_inputs:
        return None
    period = settings["sample_rounds"]
    if round_number % period == telemetry.LINES_ROUND:
        return telemetry.LINES
    stamped_rounds = 1 if settings["passes"] > 1 else telemetry.STAMPED_ROUNDS
    is_stamped = round_number % period - telemetry.FIRST_STAMPED_ROUND in range(stamped_rounds)
    return telemetry.STAMPS if is_stamped else None


def announces_taps(record: Record) -> bool:
    """Whether the round's lines end as those of a firmware with taps do."""
    return (
        record.sections.get(telemetry.LINES, b"")[-telemetry.LINE_BYTES :][:1] == telemetry.LAST_LINE.encode()
    )


def stamps(record: Record) -> list[Stamp] | None:
    """All frames of the round, in order; None if the record does not hold them."""
    body = record.sections.get(telemetry.STAMPS, telemetry.NO_ROOM)
    if body == telemetry.NO_ROOM:
        return None
    if len(body) % telemetry.STAMP_BYTES:
        raise TelemetryError(f"the time stamps of mote {record.address} have {len(body)} bytes")
    rows = struct.iter_unpack("<HB5s", body)
    return [Stamp(sender, sequence, int.from_bytes(ticks, "little")) for sender, sequence, ticks in rows]


def lines(record: Record) -> list[Line] | None:
    """All that the instruments said in the round, in order; None if the record does not hold it."""
    body = record.sections.get(telemetry.LINES, telemetry.NO_ROOM)
    if body == telemetry.NO_ROOM:
        return None
    rows: list[tuple[str, tuple[float, ...], int]] = []
    at = 0
    try:
        while at < len(body) or not rows:
            kind, count, at_ms = struct.unpack_from(telemetry.LINE, body, at)
            rows.append((chr(kind), struct.unpack_from(f"<{count}f", body, at + telemetry.LINE_BYTES), at_ms))
            at += telemetry.LINE_BYTES + 4 * count
    except struct.error:
        raise TelemetryError(f"the instrument lines of mote {record.address} are cut short") from None
    epoch_ms, half = rows.pop()[2], 2**29  # the mote's clock wraps at 2^30
    return [
        Line(kind, numbers, ((epoch_ms - at_ms + half) % (2 * half) - half) / 1000)
        for kind, numbers, at_ms in rows
    ]
