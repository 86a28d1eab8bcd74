"""The world's future, and the mail that waits for each board."""

import heapq
import itertools
from collections.abc import Callable, Collection
from typing import Any

from motefield.virtual.onboard.protocol import message

Event = tuple[int, int, Callable[..., None], tuple[Any, ...]]


class Agenda:
    def __init__(self, boards: int) -> None:
        self.now_us = 0
        self.mail: list[list[bytes]] = [[] for _ in range(boards)]
        self._events: list[Event] = []
        self._order = itertools.count()

    def at(self, time_us: int, action: Callable[..., None], *arguments: Any) -> None:
        """Actions due at the same time run in the order in which they were booked."""
        heapq.heappush(self._events, (time_us, next(self._order), action, arguments))

    def withdraw(self, actions: Collection[Callable[..., None]], first_argument: object) -> list[Event]:
        """Take those bookings off the agenda, and return them in their order."""
        kept: list[Event] = []
        taken: list[Event] = []
        for event in self._events:
            (taken if event[2] in actions and event[3][0] == first_argument else kept).append(event)
        heapq.heapify(kept)
        self._events = kept
        return sorted(taken)

    def deliver(self, address: int, kind: int, body: bytes) -> None:
        self.mail[address].append(message(kind, self.now_us, body))

    def run_next(self, limit_us: float) -> bool:
        """Run the earliest action, unless it is due after `limit_us`."""
        if not self._events or self._events[0][0] > limit_us:
            return False
        self.now_us, _, action, arguments = heapq.heappop(self._events)
        action(*arguments)
        return True
