"""Which of the rounds heard can be verified. No I/O; a set of motes is a bit mask of addresses."""

from bisect import bisect_left, insort
from collections import defaultdict
from functools import reduce
from operator import or_

from motefield.recording.records import Record

GRACE_ROUNDS = 3  # how far the network runs on before a silent mote is no longer waited for
RELAY_PATIENCE_ROUNDS = 40  # the same for a log that is fetched: time for a new route and a few resends


class Span:
    """Records may come in any order. Rounds are counted by their place among the numbers heard, which jump.

    The rounds wanted count from the first one heard live, or `from_boot`. `joined_round` is that of the
    recording's first session; a mote that turns up much later than that does not undo the start.
    """

    def __init__(self, wanted_rounds: int | None, motes: int, from_boot: bool = False) -> None:
        self._wanted, self._site_motes, self._from_boot = wanted_rounds, motes, from_boot
        self.joined_round: int | None = None
        self._numbers: list[int] = []
        self._heard: dict[int, int] = {}
        self._booted: defaultdict[int, int] = defaultdict(int)
        self._checkpointed: defaultdict[int, int] = defaultdict(int)
        self._earliest: dict[int, tuple[int, int]] = {}  # by address: round, step
        self._reached: dict[int, int] = {}  # by address: nothing more will come up to this round
        self._first_live: int | None = None
        self._last_live = -1
        self._live_rounds = 0  # the clock, which stands still while the host is cut off
        self._moved_at: dict[int, int] = {}
        self._newcomer_at = 0
        self._patience = 0

    def add_numbers(self, numbers: list[int]) -> None:
        """Those of an earlier session, in order and before any record."""
        self._numbers, self._heard = numbers, dict.fromkeys(numbers, 0)

    def add(self, record: Record) -> None:
        mote, place = 1 << record.address, (record.round, record.step)
        if record.round not in self._heard:
            insort(self._numbers, record.round)
        self._heard[record.round] = self._heard.get(record.round, 0) | mote
        if record.step == 0:
            self._booted[record.round] |= mote
        if record.is_checkpoint:
            self._checkpointed[record.round] |= mote
        if record.address not in self._earliest:
            self._newcomer_at = self._moved_at[record.address] = self._live_rounds
        self._earliest[record.address] = min(self._earliest.get(record.address, place), place)

    def note_live(self, number: int, fetching: bool) -> None:
        """A mote on a port is at that round now. `fetching`: logs are asked for, and may lag."""
        self._first_live = number if self._first_live is None else min(self._first_live, number)
        self.joined_round = number if self.joined_round is None else min(self.joined_round, number)
        self._live_rounds += number > self._last_live
        self._last_live = max(self._last_live, number)
        if fetching:
            self._patience = RELAY_PATIENCE_ROUNDS

    def note_reached(self, address: int, number: int) -> None:
        """All that this mote will ever tell of the rounds up to that one has been added."""
        self._reached[address] = max(self._reached.get(address, number), number)
        self._moved_at[address] = self._live_rounds

    def note_summary(self, address: int) -> None:
        """Summaries go ahead of a mote's records, so it is waited for while they come."""
        self._moved_at[address] = self._live_rounds
        if address not in self._earliest:
            self._newcomer_at = self._live_rounds

    @property
    def motes_heard(self) -> int:
        return len(self._earliest)

    @property
    def waiting(self) -> bool:
        """The motes were running already, and no checkpoint of all of them has come yet."""
        return self._start() is None

    def bounds(self) -> tuple[int | None, int | None, int]:
        """The first round, the last one that is whole or was asked for, and how many that makes."""
        start = self._start()
        if start is None or not self._numbers:
            return None, None, 0
        places = [self._place_reached(address) for address in self._earliest if not self._is_lost(address)]
        end = min(places, default=len(self._numbers) - 1)
        if (wanted_end := self._wanted_end()) is not None:
            end = min(end, wanted_end)
        return (
            (self._numbers[start], self._numbers[end], end - start + 1) if end >= start else (None, None, 0)
        )

    def earlier_rounds(self) -> int:
        """How many rounds within `bounds` ran before the first one heard live. They are not those wanted."""
        first_round, _, rounds = self.bounds()
        if first_round is None or self._first_live is None or self._from_boot:
            return 0
        earlier = bisect_left(self._numbers, self._first_live) - bisect_left(self._numbers, first_round)
        return min(max(earlier, 0), rounds)

    def has_all_wanted(self) -> bool:
        end = self._wanted_end()
        if end is None:
            return self._wanted is None
        return end < len(self._numbers) and self.bounds()[1] == self._numbers[end]

    def is_complete(self, more_motes_expected: bool) -> bool:
        """Whether the rounds asked for are in. A port not heard yet is given one more round to speak."""
        end = self._wanted_end()
        if end is None or len(self._numbers) - 1 - end < int(more_motes_expected):
            return False
        if self.motes_heard < self._site_motes and self._live_rounds - self._newcomer_at < self._patience:
            return False
        behind = [address for address in self._earliest if self._place_reached(address) < end]
        return not behind or (end + GRACE_ROUNDS < len(self._numbers) and all(map(self._is_lost, behind)))

    def _place_reached(self, address: int) -> int:
        return bisect_left(self._numbers, self._reached[address]) if address in self._reached else -1

    def _is_lost(self, address: int) -> bool:
        lags = self._place_reached(address) + GRACE_ROUNDS + 1 < len(self._numbers)
        return lags and self._live_rounds - self._moved_at[address] >= self._patience

    def _wanted_end(self) -> int | None:
        start = self._start()
        if self._wanted is None or start is None or self._first_live is None:
            return None
        joined = 0 if self._from_boot else bisect_left(self._numbers, self._first_live)
        return max(start, joined) + self._wanted - 1

    def _start(self) -> int | None:
        numbers = self._numbers
        if self.joined_round is None or not numbers:
            return 0
        early_round = numbers[min(bisect_left(numbers, self.joined_round) + GRACE_ROUNDS, len(numbers) - 1)]
        running = [number for number, step in self._earliest.values() if step and number <= early_round]
        if not running:
            return 0
        everyone = sum(1 << address for address in self._earliest)
        for index in range(bisect_left(numbers, max(running)), len(numbers)):
            if (number := numbers[index]) in self._checkpointed:
                following = numbers[index + 1 : index + 1 + GRACE_ROUNDS]
                settled = len(following) == GRACE_ROUNDS
                alive = _union(self._heard, [number, *following]) if settled else everyone
                if not alive & ~self._checkpointed[number] & ~_union(self._booted, following):
                    return index + 1
        return None


def _union(masks: dict[int, int], numbers: list[int]) -> int:
    return reduce(or_, (masks.get(number, 0) for number in numbers), 0)
