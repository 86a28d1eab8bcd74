"""Who sends when. On a large site distant motes share slots. Elsewhere a mote's slot is its address.

The host deals the first slots from the guessed positions. Where it was wrong, two motes within two hops
hold one slot. Each mote also claims its slot at a random moment, so someone hears both claims and names
the higher address, which moves to a slot that nobody near it uses.
"""

import random
import struct

from mote.wire import frames

_NOBODY = -1
_MEMORY_ROUNDS = 8
_RECENT_ROUNDS = 3


class Slots:
    def __init__(self, address: int, count: int, first_slot: int) -> None:
        self._address = address
        self.mine = first_slot
        self.owners = [_NOBODY] * count
        self._heard_rounds_left = bytearray(count)
        self._near_rounds_left = bytearray(count)  # heard by a neighbour
        self._clash = (_NOBODY, _NOBODY)

    def hear_use(self, sender: int, slot: int) -> None:
        owners = self.owners
        if not 0 <= slot < len(owners):
            return
        if sender in owners:
            owners[owners.index(sender)] = _NOBODY
        recent = owners[slot] != _NOBODY and self._heard_rounds_left[slot] > _MEMORY_ROUNDS - _RECENT_ROUNDS
        rival = self._address if slot == self.mine else owners[slot] if recent else _NOBODY
        owners[slot], self._heard_rounds_left[slot] = sender, _MEMORY_ROUNDS
        if rival == self._address > sender:
            self._move()
        elif rival != _NOBODY:
            self._clash = (max(rival, sender), slot)

    def claim(self) -> bytes:
        heard = bytearray((len(self.owners) + 7) // 8)
        for slot, owner in enumerate(self.owners):
            if owner != _NOBODY:
                heard[slot >> 3] |= 1 << (slot & 7)
        message = struct.pack(frames.CLAIM_HEAD, self.mine, *self._clash) + heard
        self._clash = (_NOBODY, _NOBODY)
        return message

    def hear_claim(self, sender: int, message: memoryview) -> None:
        if len(message) != frames.CLAIM_HEAD_BYTES + (len(self.owners) + 7) // 8:
            return
        slot, mover, left_slot = struct.unpack_from(frames.CLAIM_HEAD, message)
        for other in range(len(self.owners)):
            if message[frames.CLAIM_HEAD_BYTES + (other >> 3)] >> (other & 7) & 1:
                self._near_rounds_left[other] = _MEMORY_ROUNDS
        self.hear_use(sender, slot)
        if (mover, left_slot) == (self._address, self.mine):
            self._move()

    def next_round(self) -> None:
        for slot in range(len(self.owners)):
            self._near_rounds_left[slot] = max(self._near_rounds_left[slot] - 1, 0)
            self._heard_rounds_left[slot] = max(self._heard_rounds_left[slot] - 1, 0)
            if not self._heard_rounds_left[slot]:
                self.owners[slot] = _NOBODY

    def _move(self) -> None:
        unheard = [slot for slot, owner in enumerate(self.owners) if owner == _NOBODY and slot != self.mine]
        free = [slot for slot in unheard if not self._near_rounds_left[slot]] or unheard
        if free:
            self.mine = random.choice(free)
