"""What a field network asks of a mote between the slots: to relay, to be the gateway, to take an update."""

import binascii
import struct
from collections import deque
from collections.abc import Iterator
from typing import Any

from mote.wire import frames, relay, telemetry, updates
from motefield.boards.remote.bundle import Bundle
from motefield.recording.records import Record
from motefield.serial.commands import command_line
from tests.measurements.heap.echoes import PACKET_BYTES, Echoes

_ROOM_BYTES = PACKET_BYTES - frames.OVERHEAD_BYTES
_PARCELS_IN_A_BURST, _PIECES_IN_A_BURST = 10, 13
_ORIGINS = 8  # whose logs pass through the mote
_BURST_US = 60_000
_LINE_BYTES_PER_US = 0.01  # what the gateway's serial line carries, and so what a parent takes
_STALLED_ROUNDS, _STALL_EVERY_ROUNDS = 2, 5
_WANTS = relay.WANT_LOGS | relay.WANT_SUMMARIES | relay.WANT_BINARY | relay.WANT_STATUS
_ORDERS = bytes([_WANTS]) + b"".join(
    struct.pack(relay.ORDER, 1000 + k, relay.ORDER_STORED, 0) for k in range(relay.MOST_ORDERS)
)
_OFFER_ROUND = 10


class NoDuty:
    """The host is away, and nothing is relayed. `done` counts the bytes of a duty that the mote has done."""

    def __init__(self) -> None:
        self.done_bytes = 0
        self.typed = bytearray()  # on its way to the mote's console
        self._due: deque[tuple[int, int, bytes]] = deque()  # which neighbour, the kind, the message

    def begin_round(self, round_number: int, rounds_run: int) -> None:
        pass

    def hear(self, kind: int, message: bytes, now_us: int) -> None:
        pass

    def hear_console(self, record: Record) -> None:
        pass

    def packets(self, echoes: Echoes, settings: dict[str, Any], now_us: int) -> Iterator[bytes]:
        """Between the slots, what the neighbours have to say by now."""
        self._tick(settings["address"], now_us)
        while self._due:
            index, kind, message = self._due.popleft()
            yield from map(bytes, echoes.neighbours[index].framer.packets(kind, echoes.coming_round, message))

    def _tick(self, address: int, now_us: int) -> None:
        pass


class _Backlog(NoDuty):
    """A child that always has a burst of parcels, as after an outage."""

    def __init__(self) -> None:
        super().__init__()
        self._burst_us = self._parcels = 0

    def _tick(self, address: int, now_us: int) -> None:
        if now_us < self._burst_us:
            return
        self._burst_us, size = now_us + _BURST_US, _ROOM_BYTES - 2 - relay.PARCEL_BYTES
        for _ in range(_PARCELS_IN_A_BURST):
            turn, at = divmod(self._parcels, 5)  # an origin's parcels come in runs, which a gateway joins
            offset = (5 * (turn // _ORIGINS) + at) * size
            head = struct.pack("<H" + relay.PARCEL[1:], address, 0, 1000 + turn % _ORIGINS, offset, 0)
            self._due.append((1, frames.PARCEL, head + bytes(range(size))))
            self._parcels += 1


class Relay(_Backlog):
    """The parent takes parcels at a serial line's pace, and in some rounds none."""

    def __init__(self) -> None:
        super().__init__()
        self._names: list[int] = []
        self._free_us, self._is_stalled, self._owes_receipt = 0, False, False

    def begin_round(self, round_number: int, rounds_run: int) -> None:
        self._is_stalled = rounds_run % _STALL_EVERY_ROUNDS < _STALLED_ROUNDS
        self._due.append((0, frames.ROUTE, struct.pack(relay.ROUTE, 0, relay.HOST, round_number) + _ORDERS))

    def hear(self, kind: int, message: bytes, now_us: int) -> None:
        if kind != frames.PARCEL:
            return
        self._owes_receipt = True
        if not self._is_stalled and self._free_us < now_us + 4 * _BURST_US:
            self._free_us = max(self._free_us, now_us) + round(len(message) / _LINE_BYTES_PER_US)
            self._names = [*self._names[-23:], binascii.crc32(message[2:]) & 0x3FFFFFFF]
            self.done_bytes += len(message)

    def _tick(self, address: int, now_us: int) -> None:
        if self._owes_receipt:
            self._owes_receipt = False
            receipt = struct.pack(f"<B{len(self._names)}I", self._is_stalled, *self._names)
            self._due.append((0, frames.RECEIPT, receipt))
        super()._tick(address, now_us)


class Gateway(_Backlog):
    def begin_round(self, round_number: int, rounds_run: int) -> None:
        self.typed += command_line([(telemetry.ORDERS, _ORDERS)])

    def hear_console(self, record: Record) -> None:
        self.done_bytes += len(record.sections.get(telemetry.PARCEL, b""))


class Update(Relay):
    """While it relays, the mote fetches a bundle from one neighbour and passes it to another."""

    def __init__(self, bundle: Bundle) -> None:
        super().__init__()
        self._bundle, self._asks = bundle, False
        self.passed_on_bytes = 0

    def begin_round(self, round_number: int, rounds_run: int) -> None:
        super().begin_round(round_number, rounds_run)
        if rounds_run >= _OFFER_ROUND:
            self._due.append((2, frames.OFFER, self._bundle.offer))

    def hear(self, kind: int, message: bytes, now_us: int) -> None:
        super().hear(kind, message, now_us)
        number, content = self._bundle.number, self._bundle.content
        if kind == frames.ASK:
            first, size = struct.unpack(updates.ASK, message)[2], _ROOM_BYTES - updates.PIECE_BYTES
            for offset in range(first, len(content), size)[:_PIECES_IN_A_BURST]:
                piece = struct.pack(updates.PIECE, number, offset) + content[offset : offset + size]
                self._due.append((2, frames.PIECE, piece))
        elif kind == frames.PIECE:
            self.passed_on_bytes += len(message) - updates.PIECE_BYTES
        if kind in (frames.OFFER, frames.PIECE):
            self._asks = self.passed_on_bytes < len(content)

    def _tick(self, address: int, now_us: int) -> None:
        if self._asks:
            self._asks = False
            ask = struct.pack(updates.ASK, address, self._bundle.number, self.passed_on_bytes)
            self._due.append((3, frames.ASK, ask))
        super()._tick(address, now_us)
