"""The boards' lives: power, boot, reset, and the place where each stands. All of it runs on the agenda.

A board's number is its port's. It stands at the place of the mote whose settings it holds.
"""

import json
import struct
from collections.abc import Callable, Sequence
from typing import Any

from motefield.virtual.esp32 import boot_rom
from motefield.virtual.feeds.surroundings import Surroundings
from motefield.virtual.onboard import protocol
from motefield.virtual.runtime.board import BoardProcess, MeterReading
from motefield.virtual.runtime.coordinator import Coordinator
from motefield.virtual.world.agenda import Agenda
from motefield.virtual.world.random_streams import stream

_COMPLAINT_PERIOD_US = 1_000_000
_TYPED_PIECE_BYTES = 64
_WHAT_STOPPED = {protocol.HARD_RESET: "reset itself", protocol.WDT_RESET: "was reset by its watchdog"}


class Fleet:
    def __init__(
        self,
        agenda: Agenda,
        surroundings: Surroundings,
        boards: Sequence[BoardProcess],
        describe: Callable[[int], dict[str, Any]],
        on_console: Callable[[int, bytes], None],
        on_stop: Callable[[int, str], None],
    ) -> None:
        """`describe` and `on_stop` take a mote's address, and `on_console` a board's number."""
        self._agenda, self._surroundings, self._boards = agenda, surroundings, boards
        self._describe, self._on_console, self._on_stop = describe, on_console, on_stop
        self._powered: set[int] = set()
        self._idle = set(range(len(boards)))  # without a process
        self._typed_until_us = [0] * len(boards)
        self.halted: set[int] = set()
        self.flash_watches: dict[int, tuple[int, Callable[[], None]]] = {}  # operations to go, and what then
        handlers = {
            protocol.CONSOLE: self._console,
            protocol.ESPNOW: lambda number, body: surroundings.send_espnow(boards[number].place, body),
            protocol.UWB: self._send_uwb,
            protocol.COLLECTION: self._note_collection,
            protocol.RESET: self._reset,
            protocol.HALT: self._halt,
            protocol.METER: self._note_meter,
            protocol.FLASH: self._end_flash_operation,
        }
        self.coordinator = Coordinator(agenda, boards, handlers)

    def number_at(self, address: int) -> int:
        return next(number for number, board in enumerate(self._boards) if board.place == address)

    def power_on(self, number: int) -> None:
        if number not in self._powered:
            self._powered.add(number)
            self._boot(number, {"reset_cause": protocol.PWRON_RESET}, self._agenda.now_us)

    def power_on_first(self, number: int) -> None:
        self._powered.add(number)
        self._boot(number, {"reset_cause": protocol.PWRON_RESET}, self._describe(number)["boot_us"])

    def power_off(self, number: int) -> None:
        self._stop(number)
        self._powered.discard(number)

    def is_running(self, number: int) -> bool:
        return number not in self._idle

    def type_in(self, number: int, data: bytes) -> None:
        """At the rate of the serial line."""
        for start in range(0, len(data), _TYPED_PIECE_BYTES):
            piece = data[start : start + _TYPED_PIECE_BYTES]
            due_us = max(self._typed_until_us[number], self._agenda.now_us) + protocol.serial_us(len(piece))
            self._typed_until_us[number] = due_us
            self._agenda.at(due_us, self.coordinator.type_in, number, piece)

    def drop_idle_mail(self) -> None:
        for number in self._idle:
            self._agenda.mail[self._boards[number].place].clear()

    def _boot(self, number: int, carried: dict[str, Any], time_us: int) -> None:
        board = self._boards[number]
        text = boot_rom.greeting(board.chip, powered_on=carried["reset_cause"] == protocol.PWRON_RESET)
        try:
            filesystem = boot_rom.find_filesystem(board.chip, board.flash)
        except boot_rom.BootError as error:
            self._complain(number, f"{text}{error}\n".replace("\n", "\r\n").encode())
            return
        if (address := board.mote_address(*filesystem)) in range(len(self._boards)):
            self._swap_places(number, self.number_at(address))
        config = self._describe(board.place)
        # Two boards that are flashed as one mote must not draw the same random numbers.
        seed = config["seed"] + board.boots + ((number ^ board.place) << 16)
        config |= {"seed": seed, "rom_text": text, "filesystem": filesystem}
        # An image that does not name its kind is taken to be the right one.
        config["build_psram"] = boot_rom.build_psram(board.chip, board.flash) or config["right_build_psram"]
        config["spiram"] = config["build_psram"] == config["psram"] != "none"
        board.config = config | {"boot_us": time_us, "timer_zero_us": time_us} | carried
        self._idle.discard(number)
        self.coordinator.start(number)

    def _swap_places(self, *numbers: int) -> None:
        one, other = (self._boards[number] for number in numbers)
        mail, macs = self._agenda.mail, self._surroundings.macs
        mail[one.place], mail[other.place] = mail[other.place], mail[one.place]
        macs[one.place], macs[other.place] = other.mac, one.mac
        one.place, other.place = other.place, one.place

    def _complain(self, number: int, text: bytes) -> None:
        self._console(number, text)
        self._agenda.at(self._agenda.now_us + _COMPLAINT_PERIOD_US, self._complain, number, text)

    def _stop(self, number: int) -> None:
        """The process may have run ahead of now. What it wrote to its flash since is taken back."""
        board, now_us = self._boards[number], self._agenda.now_us
        for end_us, body in reversed(self.coordinator.stop(number, protocol.FLASH)):
            began_us, start, count, erasing = struct.unpack_from(protocol.FLASH_BODY, body)
            if end_us > now_us:
                before = body[protocol.FLASH_BODY_BYTES :].ljust(count, b"\xff")
                share = (now_us - began_us) / (end_us - began_us)
                board.flash.interrupt(start, before, erasing, share, stream(board.config["seed"], "tear"))
        self._agenda.withdraw([self._complain], number)
        self._surroundings.espnow.forget(board.place)
        self._idle.add(number)
        self.halted.discard(number)

    def _console(self, number: int, data: bytes) -> None:
        self._boards[number].note_console(data)
        self._on_console(number, data)

    def _end_flash_operation(self, number: int, _: bytes) -> None:
        if number in self.flash_watches:
            count, action = self.flash_watches.pop(number)
            if count > 1:
                self.flash_watches[number] = count - 1, action
            else:
                action()

    def _send_uwb(self, number: int, body: bytes) -> None:
        self._boards[number].uwb_sent_us.append(self._agenda.now_us)
        self._surroundings.send_uwb(self._boards[number].place, body)

    def _note_collection(self, number: int, body: bytes) -> None:
        self._boards[number].collections.append((self._agenda.now_us, bool(body[0])))

    def _note_meter(self, number: int, body: bytes) -> None:
        self._boards[number].meter_readings.append(MeterReading(*struct.unpack(protocol.METER_BODY, body)))

    def _halt(self, number: int, _: bytes) -> None:
        self._boards[number].close()
        self._idle.add(number)
        self.halted.add(number)
        self._on_stop(self._boards[number].place, "left main.py")

    def _reset(self, number: int, body: bytes) -> None:
        carried = json.loads(body)
        self._stop(number)
        if what := _WHAT_STOPPED.get(carried["reset_cause"]):
            self._on_stop(self._boards[number].place, what)
        self._boot(number, carried, self._agenda.now_us)
