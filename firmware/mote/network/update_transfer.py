"""Passes an update on. Every mote offers the bundle it holds, and one that lacks it asks for it in pieces."""

# build: transient

import random
import struct

from mote.wire import frames, relay, updates

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mote.storage.staging import BundleStore
    from mote.wire.auth import Signer

_BURST_BYTES = 2900
_TICKS_FOR_AN_ANSWER = 6
_ASKS_TO_GIVE_UP = 20


class UpdateTransfer:
    """`send(kind, message, to_host)` sends one packet. Bundles up to the number `newest` are not wanted."""

    def __init__(
        self,
        address: int,
        store: "BundleStore",
        signer: "Signer",
        send: "Callable[[int, bytes, bool], object]",
    ) -> None:
        self._address, self.store, self._signer, self._send = address, store, signer, send
        self.newest = 0
        self.wanted = b""  # its offer
        self._source = -1
        self._received_bytes = 0
        self._wait_ticks = self._unanswered = 0
        self._asked_for = -1

    @property
    def held(self) -> int:
        return _number(self.store.offer)

    @property
    def busy(self) -> bool:
        return self._source >= 0 or self._asked_for >= 0

    def hear(self, kind: int, sender: int, message: "bytes | memoryview") -> None:
        if kind == frames.OFFER and len(message) == updates.OFFER_BYTES:
            self._hear_offer(sender, bytes(message))
        elif kind == frames.ASK and len(message) == updates.ASK_BYTES:
            whom, number, offset = struct.unpack(updates.ASK, message)
            if whom == self._address and number == self.held:
                self._asked_for = offset
        elif kind == frames.PIECE and len(message) > updates.PIECE_BYTES and self.wanted:
            number, offset = struct.unpack_from(updates.PIECE, message)
            if number == _number(self.wanted) and offset == self._received_bytes:
                self._take(message[updates.PIECE_BYTES :])

    def refuse(self) -> None:
        """Give up the bundle that is on its way, until the next boot."""
        self.newest = max(self.newest, _number(self.wanted))
        self.wanted, self._source = b"", -1
        self.store.begin()

    def tick(self, room_bytes: int) -> None:
        if self._asked_for >= 0:
            self._serve(room_bytes - updates.PIECE_BYTES)
        if self._wait_ticks:
            self._wait_ticks -= 1
        elif self._source >= 0:
            self._wait_ticks = _TICKS_FOR_AN_ANSWER + random.getrandbits(2)
            ask = struct.pack(updates.ASK, self._source, _number(self.wanted), self._received_bytes)
            self._send(frames.ASK, ask, self._source == relay.HOST)
            self._unanswered += 1
            if self._unanswered > _ASKS_TO_GIVE_UP:
                self._source = -1  # what has arrived is kept for whoever offers next

    def _hear_offer(self, sender: int, offer: bytes) -> None:
        number, size, _ = struct.unpack(updates.OFFER, offer)
        if sender == relay.HOST and offer == self.store.offer:
            self._send(frames.ASK, struct.pack(updates.ASK, sender, number, size), True)
        # An offer proves nothing, so one whose source fell silent must not keep out a lower one.
        is_better = number > _number(self.wanted) or (self._source < 0 and offer != self.wanted)
        if is_better and number > max(self.newest, self.held) and size <= updates.LARGEST_BUNDLE_BYTES:
            self.wanted, self._received_bytes, self._source = offer, 0, -1
            self.store.begin()
        if offer == self.wanted and (self._source < 0 or sender == relay.HOST):
            self._source, self._wait_ticks, self._unanswered = sender, 0, 0

    def _take(self, piece: "bytes | memoryview") -> None:
        self.store.add(piece)
        self._received_bytes += len(piece)
        self._wait_ticks = self._unanswered = 0
        number, size, seal = struct.unpack(updates.OFFER, self.wanted)
        if self._received_bytes >= size:
            if updates.seal(self._signer, number, self.store.digest()) == seal:
                self.store.keep(self.wanted)
            self.store.begin()
            self.wanted, self._source = b"", -1

    def _serve(self, piece_bytes: int) -> None:
        offset, self._asked_for = self._asked_for, -1
        for piece in self.store.read(offset, piece_bytes, _BURST_BYTES // piece_bytes):
            if piece:
                self._send(frames.PIECE, struct.pack(updates.PIECE, self.held, offset) + piece, False)
                offset += piece_bytes


def _number(offer: bytes) -> int:
    return int(struct.unpack_from("<I", offer)[0]) if len(offer) == updates.OFFER_BYTES else 0
