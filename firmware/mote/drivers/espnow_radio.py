"""Broadcasts over ESP-NOW, without ever waiting for the air."""

import espnow
from micropython import const

from mote.drivers.errors import PartError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from network import WLAN

_BROADCAST = b"\xff\xff\xff\xff\xff\xff"
_TICKS_MASK = const(0x3FFFFFFF)
# With its queue full, ESPNow.send retries for two seconds before it fails, so the queue is kept short.
_MAX_QUEUED_PACKETS = const(16)
# ESPNow keeps an entry on the heap for every sender ever heard, and only a reset frees them.
_MAX_SENDERS = const(512)
_NO_MEM = const(-0x3067)


class EspNowRadio:
    """Once `stuck` at NO_MEM it takes no packet until restarted, since each try would block for 2 s."""

    def __init__(self, wlan: "WLAN", espnow_object: espnow.ESPNow, channel: int, rxbuf_bytes: int) -> None:
        self.max_packet_bytes: int = espnow.MAX_DATA_LEN
        self._espnow: "Any" = espnow_object  # the stubs lack peers_table, and take only bytes to send
        # recvinto changes the length of a bytearray, but leaves a memoryview as it is.
        self._packet = memoryview(bytearray(self.max_packet_bytes))
        self._arrival: "list[Any]" = [None, self._packet, 0, 0]  # sender, packet, RSSI, time
        self._wlan, self._channel, self._rxbuf_bytes = wlan, channel, rxbuf_bytes
        self.start()

    def start(self) -> None:
        wlan, espnow_object = self._wlan, self._espnow
        self.stuck = False
        wlan.active(True)
        wlan.config(channel=self._channel)
        wlan.config(pm=wlan.PM_NONE)  # a dozing radio misses broadcasts
        espnow_object.active(False)  # the buffer's size counts only at activation
        espnow_object.config(rxbuf=self._rxbuf_bytes)
        espnow_object.active(True)
        espnow_object.add_peer(_BROADCAST)
        self._never_sent = self._unsent()  # the counts outlive a restart, and the queue does not

    def stop(self) -> None:
        self._espnow.active(False)
        self._wlan.active(False)

    def send(self, packet: "bytes | bytearray | memoryview") -> bool:
        """Queue a broadcast. False if the radio did not take it."""
        try:
            if self.stuck or self._unsent() - self._never_sent >= _MAX_QUEUED_PACKETS:
                return False
            self._espnow.send(_BROADCAST, packet, False)
        except OSError as error:
            self.stuck = error.args[0] == _NO_MEM
            return False
        return True

    def receive(self) -> "tuple[memoryview, int] | None":
        """The oldest waiting packet, valid until the next call, and the ticks_ms at which it arrived.

        Raises PartError when so many senders were heard that the board must be reset to save its heap.
        """
        try:
            length = self._espnow.recvinto(self._arrival, 0)
        except ValueError:  # it met a half-written packet and emptied its buffer
            return None
        if not length:
            return None
        if len(self._espnow.peers_table) > _MAX_SENDERS:
            raise PartError("ESP-NOW: too many senders were heard; reset the board, or use another channel")
        return self._packet[:length], self._arrival[3] & _TICKS_MASK  # the driver counts to 2^32

    def _unsent(self) -> int:
        queued, sent, _, _, _ = self._espnow.stats()
        return int(queued - sent)
