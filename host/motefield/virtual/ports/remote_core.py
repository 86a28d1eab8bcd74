"""A board as the thread of its USB port sees it. Whatever touches virtual time goes by way of the agenda."""

import threading
from collections.abc import Callable
from functools import partial

from motefield.virtual.esp32 import boot_rom
from motefield.virtual.esp32.loader import Loader
from motefield.virtual.runtime.board import BoardProcess
from motefield.virtual.runtime.fleet import Fleet

_POLL_S = 0.1


class RemoteCore:
    def __init__(
        self,
        fleet: Fleet,
        number: int,
        board: BoardProcess,
        psram: str,
        soon: Callable[[Callable[[], None]], None],
        ended: threading.Event,
    ) -> None:
        self._fleet, self._number, self._board = fleet, number, board
        self._psram, self._soon, self._ended = psram, soon, ended

    def sets_download_flag(self) -> bool:
        """On an S3's own USB port it is MicroPython that obeys the lines, by a flag and a restart."""
        return bool(self._board.chip.download_flag) and self._fleet.is_running(self._number)

    def halt(self) -> None:
        """Returns once the board's process has let go of the flash."""
        halted = threading.Event()
        self._soon(partial(self._fleet.power_off, self._number))
        self._soon(halted.set)
        while not halted.wait(_POLL_S) and not self._ended.is_set():
            pass

    def run(self) -> None:
        self._soon(partial(self._fleet.power_on, self._number))

    def type_in(self, data: bytes) -> None:
        self._soon(partial(self._fleet.type_in, self._number, data))

    def start_loader(self) -> tuple[Loader, bytes]:
        board = self._board
        text = boot_rom.greeting(board.chip, powered_on=True, download=True)
        return Loader(board.chip, board.mac, board.flash, self._psram), text.replace("\n", "\r\n").encode()
