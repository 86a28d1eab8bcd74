"""The central check of the positions takes seconds on a large site, so a page never waits for it."""

import threading
from collections import deque
from contextlib import suppress
from pathlib import Path

import numpy as np

from motefield.errors import MotefieldError
from motefield.recording.store import Recording
from motefield.results.gathering import Results, Snapshot, gather_results
from motefield.site.settings.sleep import ranging_rounds

_WINDOW_ROUNDS = 30
_FEWEST_RANGINGS = 8  # in the window of a check
_KEPT_CHECKS = 50
_SETTLE_S = 0.25  # a round that the slider only passes is not checked


def window_of(number: int) -> tuple[int, int]:
    return number - _WINDOW_ROUNDS, number


class CentralChecks:
    """The check of the whole run serves its newest rounds. An earlier round gets its own on demand."""

    def __init__(self, run: Path) -> None:
        self._run = run
        self.whole_run: Results | None = None
        self.count = 0  # of those that have finished, so that the page knows when to ask again
        self._of_rounds: deque[Snapshot] = deque(maxlen=_KEPT_CHECKS)
        self.wanted_round: int | None = None

    def check_whole_run(self, recording: Recording) -> None:
        self.whole_run = gather_results(recording)
        self.count += 1

    def keep_checking_rounds(self, stop: threading.Event) -> None:
        before = None
        while not stop.wait(_SETTLE_S):
            if (number := self.wanted_round) is not None and number == before and self._is_earlier(number):
                with suppress(MotefieldError), Recording.open(self._run) as recording:
                    first = number - max(_WINDOW_ROUNDS, _FEWEST_RANGINGS * ranging_rounds(recording.site))
                    self._of_rounds.append(gather_results(recording, (first, number)).final)
                if self.wanted_round == number:
                    self.wanted_round = None
                self.count += 1
            before = self.wanted_round

    def _is_earlier(self, number: int) -> bool:
        return self.whole_run is not None and number < self.whole_run.final.round

    def apply(self, own: Snapshot, number: int) -> tuple[Snapshot, int | None]:
        """The motes' own snapshot with a check's flags and error bars, and the round of that check.

        Until there is one, it has no error bars: a mote's own can be narrow round a wrong place.
        """
        newest = self.whole_run.final if self.whole_run else None
        for checked in filter(None, (newest, *self._of_rounds.copy())):
            # Records of an earlier round can still arrive, and make its check obsolete.
            if checked.round == own.round and np.array_equal(
                checked.positions_m, own.positions_m, equal_nan=True
            ):
                return own._replace(
                    ambiguous=checked.ambiguous, covariances_m2=checked.covariances_m2
                ), number
        doubted = own._replace(ambiguous=own.ambiguous | (newest.ambiguous if newest else False))
        if newest and number >= newest.round:
            return doubted._replace(covariances_m2=newest.covariances_m2), newest.round
        return doubted._replace(covariances_m2=np.full_like(own.covariances_m2, np.nan)), None
