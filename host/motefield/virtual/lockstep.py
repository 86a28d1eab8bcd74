"""Keeps unpaced virtual time within a round of the host that records it."""

import threading

from motefield.virtual.world.agenda import Agenda

_PATIENCE_S = 0.1


class Lockstep:
    """Once a round, the network stands still until the host has read every port.

    Otherwise whole outages could pass between two of a busy host's looks, and raise no alert.
    """

    def __init__(self, agenda: Agenda, round_us: int, ended: threading.Event) -> None:
        self._agenda, self._round_us, self._ended = agenda, round_us, ended
        self._held, self._read = threading.Event(), threading.Event()
        self._is_reading_held = False
        agenda.at(round_us, self._hold)

    def pause(self, longest_s: float) -> None:
        """For the host to call between its looks at the ports."""
        if self._is_reading_held:
            self._held.clear()
            self._read.set()
        self._is_reading_held = self._held.wait(longest_s)

    def _hold(self) -> None:
        self._agenda.at(self._agenda.now_us + self._round_us, self._hold)
        self._read.clear()
        self._held.set()
        while not (self._read.wait(_PATIENCE_S) or self._ended.is_set()):
            pass
