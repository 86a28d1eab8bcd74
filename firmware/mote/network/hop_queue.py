"""Carries parcels one hop. A parcel stays here until the parent's receipt names it.

A parent with no room gives no receipt, so a slow serial line holds the whole tree back and nothing is
thrown away. What is lost all the same, in a reboot say, the host asks for again.
"""

import binascii
import random
import struct

from mote.wire import relay

QUEUE_BYTES = 6144
_OWN_BYTES = 1000
_BURST_BYTES = 2400
_JOINED_BYTES = 900
_MOST_RECEIPTS = 48
_MOST_REMEMBERED = 256
_TICKS_FOR_AN_ANSWER = 3
_TICKS_WHEN_FULL = 5
_BURSTS_TO_GIVE_UP = 12


class HopQueue:
    def __init__(self) -> None:
        self.queue: list[bytes] = []
        self._receipts: list[int] = []
        self._refused = False
        self._taken: list[int] = []  # lately, so that a lost receipt does not make two of a parcel
        self._taken_before_round = 0
        self._wait_ticks = 0
        self._unanswered = 0

    def queued_bytes(self) -> int:
        return sum(len(parcel) for parcel in self.queue)

    def has_room_for(self, own_address: int) -> bool:
        """A mote's own parcels have a small share of the queue, so that neither near nor far motes starve."""
        own = [len(parcel) for parcel in self.queue if parcel[1] | parcel[2] << 8 == own_address]
        return sum(own) < _OWN_BYTES

    def take(self, parcel: memoryview) -> None:
        name = _name(parcel)
        if name not in self._taken:
            if self.queued_bytes() + len(parcel) > QUEUE_BYTES:
                self._refused = True
                return
            self.queue.append(bytes(parcel))
            self._taken.append(name)
            if len(self._taken) > _MOST_REMEMBERED:
                self._taken.pop(0)
        if len(self._receipts) < _MOST_RECEIPTS:
            self._receipts.append(name)

    def receipt(self) -> bytes:
        """Whether the queue was full, then the names of the parcels taken. Empty if there is no news."""
        if not (self._receipts or self._refused):
            return b""
        message = struct.pack(f"<B{len(self._receipts)}I", self._refused, *self._receipts)
        self._receipts.clear()
        self._refused = False
        return message

    def hear_receipt(self, message: memoryview) -> None:
        """From the parent, which answers all of its children at once."""
        if len(message) % 4 != 1:
            return
        names = struct.unpack_from(f"<{len(message) // 4}I", message, 1)
        kept = [parcel for parcel in self.queue if _name(parcel) not in names]
        if message[0]:
            self._unanswered, self._wait_ticks = 0, _TICKS_WHEN_FULL + random.getrandbits(2)
        elif len(kept) < len(self.queue):
            self._unanswered = self._wait_ticks = 0
        self.queue = kept

    def burst(self) -> "list[bytes]":
        """What to send in this tick."""
        if self._wait_ticks or not self.queue:
            self._wait_ticks = max(self._wait_ticks - 1, 0)
            return []
        self._unanswered += 1
        self._wait_ticks = _TICKS_FOR_AN_ANSWER + random.getrandbits(min(self._unanswered, 3))
        count = size = 0
        while count < len(self.queue) and size + len(self.queue[count]) <= _BURST_BYTES:
            size += len(self.queue[count])
            count += 1
        return self.queue[:count]

    def pop(self) -> bytes:
        """The first parcel, joined with those that continue it: each costs 43 bytes on the serial line."""
        parcel = self.queue.pop(0)
        while not parcel[0] and len(parcel) < _JOINED_BYTES:
            _, origin, offset, _ = struct.unpack_from(relay.PARCEL, parcel)
            wanted = struct.pack("<HQ", origin, offset + len(parcel) - relay.PARCEL_BYTES)
            for other in self.queue:
                if other[1:11] == wanted and other[0] != relay.PARCEL_STATUS:
                    break
            else:
                break
            self.queue.remove(other)
            parcel = other[:1] + parcel[1:] + other[relay.PARCEL_BYTES :]
        return parcel

    def parent_is_deaf(self) -> bool:
        """True, once, after many bursts in a row went unanswered."""
        deaf = self._unanswered >= _BURSTS_TO_GIVE_UP
        if deaf:
            self._unanswered = 0
        return deaf

    def next_round(self) -> None:
        self._taken[: self._taken_before_round] = []
        self._taken_before_round = len(self._taken)


def _name(parcel: "bytes | memoryview") -> int:
    return binascii.crc32(parcel) & 0x3FFFFFFF  # a small integer on the mote
