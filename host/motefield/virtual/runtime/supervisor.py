"""Runs the coordinator in a thread, and ends a board that never hands back control."""

import threading
from collections.abc import Callable, Sequence

from motefield.virtual.runtime.board import BoardProcess
from motefield.virtual.runtime.coordinator import BoardLostError, Coordinator

STUCK_AFTER_S = 30.0
_CHECKS = 30  # counted rather than timed, so that a computer that slept is not taken for a hang


class Supervisor:
    def __init__(
        self,
        coordinator: Coordinator,
        boards: Sequence[BoardProcess],
        begin: Callable[[int], None],
        ending: threading.Event,
        on_lost: Callable[[int, str], None],
        on_error: Callable[[BaseException], None],
    ) -> None:
        self._coordinator = coordinator
        self._boards = boards
        self._begin = begin
        self._ending = ending
        self._on_lost = on_lost
        self._on_error = on_error
        self._stuck: int | None = None
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._run, self._watch)]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._ending.set()
        for board in self._boards:
            board.kill()  # this frees a coordinator that is waiting for one
        for thread in self._threads:
            if thread.ident:
                thread.join()
        for board in self._boards:
            board.close()

    def _run(self) -> None:
        try:
            for number in range(len(self._boards)):
                if not self._ending.is_set():
                    self._begin(number)
            while not self._ending.is_set():
                self._coordinator.step()
        except BoardLostError as lost:
            if not self._ending.is_set():
                self._on_lost(self._boards[lost.number].place, self._explain(lost.number))
        except BaseException as error:
            self._on_error(error)

    def _explain(self, number: int) -> str:
        if number == self._stuck:
            return "is stuck in a loop that neither sleeps nor uses the hardware"
        return f"lost its interpreter: {self._boards[number].interpreter_errors() or 'the process was ended'}"

    def _watch(self) -> None:
        turns, idle_checks = -1, 0
        while not self._ending.wait(STUCK_AFTER_S / _CHECKS):
            number = self._coordinator.listening_to
            idle_checks = idle_checks + 1 if number is not None and self._coordinator.turns == turns else 0
            turns = self._coordinator.turns
            if number is not None and idle_checks >= _CHECKS:
                self._stuck = number
                self._boards[number].kill()
