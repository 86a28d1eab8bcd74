"""Passes an update on. Every mote offers the bundle it holds, and one that lacks it asks for it in pieces."""

# build: transient

import random
import struct

from mote.wire import frames, relay, updates

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mote.storage.bundle_store import BundleStore
    from mote.wire.auth import Signer

_BURST_BYTES = 2900
_TICKS_FOR_AN_ANSWER = 6
_ASKS_TO_DOUBT = 6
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
        return updates.number_of(self.store.offer)

    @property
    def busy(self) -> bool:
        return self._source >= 0 or self._asked_for >= 0

    def hear(self, kind: int, sender: int, message: "bytes | memoryview") -> None:
        if kind == frames.OFFER and len(message) == updates.OFFER_BYTES:
            self._hear_offer(sender, bytes(message))
        elif kind == frames.ASK and len(message) == updates.ASK_BYTES:
            whom, number, offset = struct.unpack(updates.ASK, message)
            is_held = number == self.held and offset < _size(self.store.offer)
            # Of two that ask in one tick either may be served, so that neither can starve the other.
            if whom == self._address and is_held and (self._asked_for < 0 or random.getrandbits(1)):
                self._asked_for = offset
        elif kind == frames.PIECE and len(message) > updates.PIECE_BYTES and self.wanted:
            number, offset = struct.unpack_from(updates.PIECE, message)
            is_next = number == updates.number_of(self.wanted) and offset == self._received_bytes
            if is_next and (sender == relay.HOST or self._source != relay.HOST):
                self._take(message[updates.PIECE_BYTES :])

    def tick(self, room_bytes: int) -> None:
        if self._asked_for >= 0:
            self._serve(room_bytes - updates.PIECE_BYTES)
        if self._wait_ticks:
            self._wait_ticks -= 1
        elif self._source >= 0:
            self._wait_ticks = _TICKS_FOR_AN_ANSWER + random.getrandbits(2)
            ask = struct.pack(updates.ASK, self._source, updates.number_of(self.wanted), self._received_bytes)
            self._send(frames.ASK, ask, self._source == relay.HOST)
            self._unanswered += 1
            if self._unanswered > _ASKS_TO_GIVE_UP:
                self._source = -1  # what has arrived is kept for whoever offers next

    def _hear_offer(self, sender: int, offer: bytes) -> None:
        number, size, _ = struct.unpack(updates.OFFER, offer)
        if sender == relay.HOST and offer == self.store.offer:
            self._send(frames.ASK, struct.pack(updates.ASK, sender, number, size), True)
        # An offer proves nothing, whatever its number. It displaces another only if that one's source is
        # silent, and a silent source cannot keep its place by offering again.
        is_doubted = self._unanswered > _ASKS_TO_DOUBT and (sender != self._source or offer != self.wanted)
        if not (self._source < 0 or is_doubted or sender == relay.HOST):
            return
        if number > max(self.newest, self.held) and size <= updates.LARGEST_BUNDLE_BYTES:
            if offer != self.wanted:
                self.wanted, self._received_bytes = offer, 0
                self.store.begin()
            self._source, self._wait_ticks, self._unanswered = sender, 0, 0

    def _take(self, piece: "bytes | memoryview") -> None:
        self.store.add(piece)
        self._received_bytes += len(piece)
        self._wait_ticks = self._unanswered = 0
        number, size, seal = struct.unpack(updates.OFFER, self.wanted)
        if self._received_bytes >= size:
            if (
                self._received_bytes == size
                and updates.seal(self._signer, number, self.store.digest()) == seal
                and self.store.is_signed(number, size)
            ):
                self.store.keep(self.wanted)
            self.store.begin()
            self.wanted, self._source = b"", -1

    def _serve(self, piece_bytes: int) -> None:
        offset, self._asked_for = self._asked_for, -1
        for piece in self.store.read(offset, piece_bytes, _BURST_BYTES // piece_bytes):
            if piece:
                self._send(frames.PIECE, struct.pack(updates.PIECE, self.held, offset) + piece, False)
                offset += piece_bytes


def _size(offer: bytes) -> int:
    return int.from_bytes(offer[4:8], "little")
