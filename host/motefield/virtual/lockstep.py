"""Keeps unpaced virtual time within a round of the host that records it."""

import threading

from motefield.virtual.world.agenda import Agenda

_PATIENCE_S = 0.1


class Lockstep(threading.Event):
    """Once a round, the network stands still until the host has read every port.

    Otherwise whole outages could pass between two of a busy host's looks, and raise no alert.
    It stands in for `ended` as the `stop` of `collect`, which waits on that between its looks.
    """

    def __init__(self, agenda: Agenda, round_us: int, ended: threading.Event) -> None:
        super().__init__()
        self._agenda, self._round_us, self._ended = agenda, round_us, ended
        self._held, self._read = threading.Event(), threading.Event()
        self._is_reading_held = False
        agenda.at(round_us, self._hold)

    def is_set(self) -> bool:
        return self._ended.is_set()

    def wait(self, timeout: float | None = None) -> bool:
        if self._is_reading_held:
            self._held.clear()
            self._read.set()
        self._is_reading_held = self._held.wait(timeout)
        return self.is_set()

    def _hold(self) -> None:
        self._agenda.at(self._agenda.now_us + self._round_us, self._hold)
        self._read.clear()
        self._held.set()
        while not (self._read.wait(_PATIENCE_S) or self._ended.is_set()):
            pass
