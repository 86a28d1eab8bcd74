"""Carries parcels one hop. A parcel stays here until the parent's receipt names it.

A parent with no room takes nothing, so a slow serial line holds the whole tree back and nothing is
thrown away. What is lost all the same, in a reboot say, the host asks for again.

Motes two hops apart cannot hear each other, and spoil each other's packets. If they repeated whole bursts,
the repeats would soon fill the air. So a burst goes only to a parent that answered the last one and has room
for it. Otherwise one parcel goes, to ask for a receipt.
"""

import binascii
import random
import struct

from mote.wire import relay

MOST_QUEUE_BYTES = 6144
_MOST_PARCELS = 64  # each costs heap, however short
_OWN_SHARE = 6  # a mote's own parcels may take one part in so many
_BURST_BYTES = 2400
_JOINED_BYTES = 900
_RECEIPT_NAMES = 24
_RECEIPT_COPIES = 2  # in successive ticks, since a child's own children spoil many
_MOST_REMEMBERED = 64  # a longer list needs a larger block than a tight heap has
_TICKS_FOR_AN_ANSWER = 2
_TICKS_WHEN_CROWDED = 3
_BURSTS_TO_GIVE_UP = 24


class HopQueue:
    def __init__(self) -> None:
        self.queue: list[bytes] = []
        self.limit_bytes = MOST_QUEUE_BYTES
        self._receipts_due = 0
        self._said_crowded = self._parent_is_crowded = False
        self._taken: list[int] = []  # lately, so that a lost receipt does not make two of a parcel
        self._taken_before_round = 0
        self._wait_ticks = 0
        self._unanswered = 0

    def queued_bytes(self) -> int:
        return sum(map(len, self.queue))

    def is_crowded(self) -> bool:
        return 5 * self.queued_bytes() > 3 * self.limit_bytes or len(self.queue) >= _MOST_PARCELS

    def has_room_for(self, own_address: int) -> bool:
        """A mote's own parcels have a small share of the queue, so that neither near nor far motes starve."""
        own = [
            len(parcel)
            for parcel in self.queue
            if _u16(parcel, relay.ORIGIN_AT) % relay.SUMMARIES == own_address
        ]
        return _OWN_SHARE * sum(own) < self.limit_bytes

    def take(self, parcel: memoryview) -> None:
        """Each origin's parcels are kept together and in order, so that the gateway can join them."""
        name, taken, queue = _name(parcel), self._taken, self.queue
        self._receipts_due = _RECEIPT_COPIES
        if name in taken:
            taken.remove(name)
        elif self.queued_bytes() + len(parcel) > self.limit_bytes or len(queue) >= _MOST_PARCELS:
            return
        else:
            origin, at = _u16(parcel, relay.ORIGIN_AT), len(queue)
            # Not into the front's group, or one origin could keep the front for ever.
            if queue and _u16(queue[0], relay.ORIGIN_AT) != origin:
                for index in range(at):
                    if _u16(queue[index], relay.ORIGIN_AT) == origin:
                        at = index
                        # An offset's low half-word is the place in the segment.
                        if _u16(queue[index], relay.OFFSET_AT) > _u16(parcel, relay.OFFSET_AT):
                            break
                        at += 1
            queue.insert(at, bytes(parcel))
        if len(taken) >= _MOST_REMEMBERED:
            taken.pop(0)
        taken.append(name)

    def receipt(self) -> bytes:
        """Whether the queue is crowded, then the names last taken, so that it makes up for a lost receipt.

        Empty unless a parcel has just come, or there is room again.
        """
        crowded = self.is_crowded()
        if self._said_crowded and not crowded:
            self._receipts_due = _RECEIPT_COPIES
        if not self._receipts_due:
            return b""
        self._receipts_due -= 1
        self._said_crowded = crowded
        names = self._taken[-_RECEIPT_NAMES:]
        return struct.pack(f"<B{len(names)}I", crowded, *names)

    def hear_receipt(self, message: memoryview) -> None:
        """From the parent, which answers all of its children at once."""
        if len(message) % 4 != 1:
            return
        names = struct.unpack_from(f"<{len(message) // 4}I", message, 1)
        kept = [parcel for parcel in self.queue if _name(parcel) not in names]
        if message[0]:
            self._unanswered, self._wait_ticks = 0, _TICKS_WHEN_CROWDED + random.getrandbits(2)
        elif len(kept) < len(self.queue):
            self._unanswered = self._wait_ticks = 0
        elif self._parent_is_crowded:  # all its children hear of the room at once
            self._unanswered, self._wait_ticks = 0, random.getrandbits(2)
        self.queue, self._parent_is_crowded = kept, message[0] > 0

    def burst(self) -> "list[bytes]":
        """What to send in this tick."""
        if self._wait_ticks or not self.queue:
            self._wait_ticks = max(self._wait_ticks - 1, 0)
            return []
        count, size = 1, len(self.queue[0])
        if not (self._unanswered or self._parent_is_crowded):
            while count < len(self.queue) and size + len(self.queue[count]) <= _BURST_BYTES:
                size += len(self.queue[count])
                count += 1
        self._unanswered += 1
        self._wait_ticks = _TICKS_FOR_AN_ANSWER + random.getrandbits(min(self._unanswered, 2))
        return self.queue[:count]

    def pop(self) -> "list[bytes]":
        """The first parcel, joined with those that continue it: each costs 43 bytes on the serial line.

        It comes in pieces, since a tight heap has no large free block.
        """
        parts = [self.queue.pop(0)]
        _, origin, offset, _ = struct.unpack_from(relay.PARCEL, parts[0])
        while not parts[0][0] and (size := sum(map(len, parts))) < _JOINED_BYTES:
            wanted = struct.pack(relay.ORIGIN_AND_OFFSET, origin, offset + size - relay.PARCEL_BYTES)
            for other in self.queue:
                if other[relay.ORIGIN_AT : relay.OFFSET_END] == wanted and other[0] != relay.PARCEL_STATUS:
                    break
            else:
                break
            self.queue.remove(other)
            parts[0] = other[:1] + parts[0][1:]
            parts.append(other[relay.PARCEL_BYTES :])
        return parts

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


def _u16(parcel: "bytes | memoryview", at: int) -> int:
    return parcel[at] | parcel[at + 1] << 8
