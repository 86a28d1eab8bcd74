"""Puts one mote's log together again from pieces that come in any order. No I/O, bounded memory."""

from collections.abc import Iterator
from typing import NamedTuple

from mote.wire import relay, telemetry
from motefield.recording.records import Parcel, Record, try_decode

MOST_WAITING_BYTES = 256 * 1024
_PIECE_COST_BYTES = 100  # so that empty pieces are bounded too
_LENGTH_BYTES = 2
_SHORTEST_RECORD_BYTES = telemetry.HEADER_BYTES + telemetry.CRC_BYTES


class Logged(NamedTuple):
    """`after_leap`: the stream did not run on unbroken from the round's record before this one."""

    record: Record
    raw: bytes
    after_leap: bool


class Stream:
    """`done` is the offset before which every record has been handed out, or given up.

    It is None until a parcel has told where the mote's log starts.
    """

    def __init__(self, address: int) -> None:
        self._address = address
        self.done: int | None = None
        self._begun = bytearray()  # the bytes from `done` on, so far as they are unbroken
        self._pieces: dict[int, tuple[bytes, bool]] = {}  # by offset: bytes, and whether they end a segment
        self._waiting_bytes = 0
        self._leapt = True

    @property
    def has_hole(self) -> bool:
        return bool(self._pieces)

    def add_live(self, offset: int, raw: bytes) -> list[Logged]:
        return self._add(offset, len(raw).to_bytes(_LENGTH_BYTES, "little") + raw, False)

    def add_parcel(self, parcel: Parcel) -> list[Logged]:
        logged: list[Logged] = []
        if self.done is None:
            self.done = parcel.floor
        while self.done < parcel.floor:  # what is here of the part that fell out is still of use
            self._leap(min([parcel.floor, *self._pieces]))
            logged += self._join()
        return logged + self._add(parcel.offset, parcel.data, parcel.ends_segment)

    def _add(self, offset: int, data: bytes, ends: bool) -> list[Logged]:
        other = self._pieces.get(offset)
        if other is None or (ends, len(data)) > (other[1], len(other[0])):
            if other:
                self._take(offset)
            self._pieces[offset] = data, ends
            self._waiting_bytes += len(data) + _PIECE_COST_BYTES
        logged = list(self._join())
        while self._waiting_bytes > MOST_WAITING_BYTES:  # the mote still has it
            self._take(max(self._pieces))
        return logged

    def _take(self, offset: int) -> tuple[bytes, bool]:
        piece = self._pieces.pop(offset)
        self._waiting_bytes -= len(piece[0]) + _PIECE_COST_BYTES
        return piece

    def _join(self) -> Iterator[Logged]:
        while self.done is not None and self._pieces:
            offset, end = min(self._pieces), self.done + len(self._begun)
            if offset > end:
                return
            data, ends = self._take(offset)
            segment = offset >> relay.SEGMENT_BITS
            if segment == self.done >> relay.SEGMENT_BITS:
                self._begun += data[end - offset :]
                yield from self._cut_records(self.done, ends)
                if ends:
                    self.done = segment + 1 << relay.SEGMENT_BITS

    def _cut_records(self, start: int, ends: bool) -> Iterator[Logged]:
        """Bytes that are no record, cut by a power loss or spoilt in the flash, are passed over singly."""
        data, at = self._begun, 0
        while (body := at + _LENGTH_BYTES) + _SHORTEST_RECORD_BYTES <= len(data):
            end = body + int.from_bytes(data[at:body], "little")
            address = int.from_bytes(data[body + 2 : body + 4], "little")
            if (data[body], address) == (telemetry.VERSION, self._address):
                if end > len(data) and not ends:
                    break
                if record := try_decode(raw := bytes(data[body:end])):
                    yield Logged(record, raw, self._leapt)
                    self._leapt &= not record.is_round
                    at = end
                    continue
            at += 1
        self.done = start + at
        del data[: len(data) if ends else at]

    def _leap(self, offset: int) -> None:
        self.done, self._leapt = offset, True
        self._begun.clear()
