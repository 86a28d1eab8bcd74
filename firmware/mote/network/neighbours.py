"""The bounded table of neighbours, and what was heard from each this round.

With more motes in earshot than rows, a mote keeps those it can measure, and among them those whose
pair of addresses hashes lowest. Both ends of a link compute the same hash, so they tend to choose each
other, which ranging needs. Rows change hands between rounds only, so a round's record is complete.
"""

from array import array

from mote.wire.telemetry import LINK_BEACON, LINK_DEGREE_SHIFT, LINK_MEASURED, LINK_NEW, LINK_SHARE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Container, Sequence

FREE = -1
_PATIENCE_ROUNDS = 30
_MOST_DEPARTED = 5
_UNMEASURABLE = 1 << 16


def pair_hash(one: int, other: int) -> int:
    mixed = (min(one, other) * 7919 + max(one, other) * 5147) % 32749
    return mixed * mixed % 32719


class Neighbours:
    def __init__(
        self, address: int, capacity: int, width: int, on_change: "Callable[[int, int], None]"
    ) -> None:
        """`on_change(row, address)` is called when a row is given to a mote, or freed."""
        self._address = address
        self._on_change = on_change
        self.stride = 2 + width
        self.addresses = [FREE] * capacity
        self.report = array("i", [0] * (capacity * self.stride))  # rows of the telemetry's LINKS section
        self._rounds_unheard = bytearray(capacity)
        self._rounds_unmeasurable = bytearray(capacity)
        self._candidate = FREE
        self.favoured: Container[int] = ()  # ahead of all others, such as tags
        self.degree = 0
        self.rounds = 0
        self.quality = 1.0  # the share of the neighbours' beacons that arrive, lately
        self.departed: list[tuple[int, int]] = []  # those that fell silent, and at which count of `rounds`

    def meet(self, address: int, measurable: bool) -> int:
        """The row of a mote that was just heard, or FREE if there is no room for it now."""
        if address in self.addresses:
            row = self.addresses.index(address)
        elif FREE in self.addresses:
            row = self.addresses.index(FREE)
            self._assign(row, address, _PATIENCE_ROUNDS)
        else:
            if measurable and (self._candidate == FREE or self._hash(address) < self._hash(self._candidate)):
                self._candidate = address
            return FREE
        self._rounds_unheard[row] = 0
        if measurable:
            self._rounds_unmeasurable[row] = 0
        return row

    def flags(self, row: int) -> int:
        return self.report[row * self.stride + 1]

    def mark(self, row: int, flags: int) -> None:
        self.report[row * self.stride + 1] |= flags

    def note_measurement(self, row: int, measured_mm: "Sequence[int]") -> None:
        self.mark(row, LINK_MEASURED)
        for axis in range(len(measured_mm)):
            self.report[row * self.stride + 2 + axis] = measured_mm[axis]

    def weigh_share(self, row: int, their_degree: int) -> float:
        """The Metropolis weight κ of this round's share from a row; 0 if it must not be mixed in."""
        if self.flags(row) & (
            LINK_NEW | LINK_SHARE
        ):  # a new row is not in `degree`, so κ could pass 1 in sum
            return 0.0
        self.mark(row, LINK_SHARE | their_degree << LINK_DEGREE_SHIFT)
        return 1 / (1 + max(self.degree, their_degree))

    def has_one_silent_for(self, rounds: int) -> bool:
        """Between rounds: whether a neighbour has now been silent for exactly that many."""
        return any(self._rounds_unheard[row] == rounds + 1 for row in self.used_rows())

    def just_heard(self) -> "list[int]":
        """Between rounds: the neighbours that were heard in the last one."""
        return [self.addresses[row] for row in self.used_rows() if self._rounds_unheard[row] == 1]

    def used_rows(self) -> "list[int]":
        return [row for row in range(len(self.addresses)) if self.addresses[row] != FREE]

    def gather(self, table: "array[int]") -> "list[bytes]":
        """The used rows of any table that is laid out like this one."""
        stride = len(table) // len(self.addresses)
        return [bytes(table[row * stride : (row + 1) * stride]) for row in self.used_rows()]

    def disown_shares(self) -> "list[int]":
        """This round's shares were thrown away after all. Returns their rows."""
        rows = [row for row in self.used_rows() if self.flags(row) & LINK_SHARE]
        for row in rows:
            self.report[row * self.stride + 1] &= (1 << LINK_DEGREE_SHIFT) - 1 - LINK_SHARE
        return rows

    def next_round(self) -> None:
        self.rounds += 1
        rows = self.used_rows()
        heard = sum(1 for row in rows if self.flags(row) & LINK_BEACON)
        self.quality += (heard / max(len(rows), 1) - self.quality) / min(self.rounds, _PATIENCE_ROUNDS)
        for index in range(len(self.report)):
            if index % self.stride:
                self.report[index] = 0
        for row in self.used_rows():
            self._rounds_unheard[row] += 1
            self._rounds_unmeasurable[row] = min(self._rounds_unmeasurable[row] + 1, _PATIENCE_ROUNDS)
            if self._rounds_unheard[row] > _PATIENCE_ROUNDS:
                self.departed = self.departed[-_MOST_DEPARTED + 1 :] + [
                    (self.addresses[row], self.rounds - _PATIENCE_ROUNDS)
                ]
                self._assign(row, FREE, 0)
        self.degree = len(self.used_rows())
        if self._candidate != FREE and FREE not in self.addresses:
            worst = max(self.used_rows(), key=self._rank)
            if self._hash(self._candidate) < self._rank(worst):
                self._assign(worst, self._candidate, 0)
                self.degree -= 1
        self._candidate = FREE

    def _assign(self, row: int, address: int, rounds_unmeasurable: int) -> None:
        self.addresses[row] = self.report[row * self.stride] = address
        self.report[row * self.stride + 1] = LINK_NEW
        self._rounds_unheard[row] = 0
        self._rounds_unmeasurable[row] = rounds_unmeasurable
        self._on_change(row, address)

    def _rank(self, row: int) -> int:
        stale = self._rounds_unmeasurable[row] >= _PATIENCE_ROUNDS
        return self._hash(self.addresses[row]) + (_UNMEASURABLE if stale else 0)

    def _hash(self, address: int) -> int:
        return -1 if address in self.favoured else pair_hash(address, self._address)
