"""Listens for updates, and holds the code that passes one on only while one is under way."""

import struct

from mote.wire import frames, relay, updates

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mote.network.update_transfer import UpdateTransfer
    from mote.wire.auth import Signer


class Transfers:
    """`offer` describes the bundle that is held whole, if any. Bundles up to `newest` are not wanted.

    `lend_heap(True)` makes room for a transfer, and `lend_heap(False)` says that it is over.
    """

    def __init__(
        self,
        address: int,
        signer: "Signer",
        send: "Callable[[int, bytes, bool], object]",
        lend_heap: "Callable[[bool], None]",
        newest: int,
    ) -> None:
        self._address, self._signer, self._send, self._lend_heap = address, signer, send, lend_heap
        self.newest = newest
        # Loading the code once interns its names. Their table grows in steps for which only a boot has room.
        from mote.storage.bundle_store import BundleStore

        self.offer = BundleStore().offer
        self.refused = b""  # the offer of a bundle that the flash failed to take
        self._running: UpdateTransfer | None = None

    @property
    def held(self) -> int:
        return updates.number_of(self.offer)

    @property
    def busy(self) -> bool:
        return self._running is not None and self._running.busy

    def hear(self, kind: int, sender: int, message: "bytes | memoryview") -> None:
        """Raises OSError if the flash fails, and gives up that bundle until the next boot."""
        running = self._running
        if kind == frames.OFFER and bytes(message) == self.refused:
            return
        if not running:
            if not self._concerns_us(kind, sender, message):
                return
            self._lend_heap(True)
            from mote.network.update_transfer import UpdateTransfer
            from mote.storage.bundle_store import BundleStore

            running = self._running = UpdateTransfer(self._address, BundleStore(), self._signer, self._send)
        running.newest = self.newest
        try:
            running.hear(kind, sender, message)
        except OSError:
            self.refused, self._running = running.wanted, None  # not its number, which anybody can choose
            self._lend_heap(False)
            running.store.begin()
            raise
        finally:
            self.offer = running.store.offer

    def tick(self, room_bytes: int) -> None:
        if self._running:
            self._running.tick(room_bytes)

    def rest(self, gives_up: bool) -> None:
        """Let the code go, unless part of a bundle is still to wait for the rest."""
        if self._running and not self._running.busy and (gives_up or not self._running.wanted):
            self._running.store.begin()
            self._running = None
            self._lend_heap(False)

    def _concerns_us(self, kind: int, sender: int, message: "bytes | memoryview") -> bool:
        if kind == frames.OFFER and len(message) == updates.OFFER_BYTES:
            return sender == relay.HOST or struct.unpack(updates.OFFER, message)[0] > max(
                self.newest, self.held
            )
        return kind == frames.ASK and len(message) > 1 and message[0] | message[1] << 8 == self._address
