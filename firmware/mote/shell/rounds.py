"""The main loop: when to sleep, listen, send and compute.

A round is the slots, a window to compute in, and then ticks in which logs and updates are relayed. A slot
opens with a guard time, in which everyone reads the previous slot's UWB frame, since the chip is deaf
until that is done. Where a round has room the slots are gone through three times, so that a ranging exchange
is over before the crystals drift.
"""

import random
import time

from mote.network import joining
from mote.shell.board import now_ms
from mote.shell.console import PIECE_MS
from mote.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.drivers.decawave import UwbRadio
    from mote.shell.board import Board

_LISTEN_ROUNDS = 2
_CHALLENGE_ROUNDS = 6
_SCAN_SLOTS = 4  # strangers' slots are listened to in turn, one in this many
_QUEUE_WAIT_MS = 5
_BUSY_TICK_MS = 30
_QUIET_TICK_MS = 150
_LAST_TICK_MS = 60  # before the slots, so that the air is clear for them
_LONGEST_SLEEP_MS = 10_000  # well within the watchdog's time
_TELL_TIME_ROUNDS = 4


class Rounds:
    def __init__(self, board: "Board") -> None:
        self._board, self._clock, self._radio = board, board.clock, board.radio
        settings = board.settings
        self._slots, self._passes = settings["slots"], settings["passes"]
        self._slot_ms, self._guard_ms = settings["slot_ms"], settings["guard_ms"]
        self._round_ms, self._own_slot = settings["round_ms"], settings["slot"]
        self._full_pass = self._passes - 1  # the others carry only what ranging needs
        self._ticks_end_ms = -_LAST_TICK_MS

    def run(self) -> None:
        self._find_network()
        while True:
            self._await_round()
            self._radio.memory.use_lull(True)
            self._board.launcher.feed()  # a mote that overruns its rounds is never idle
            self._play_round()

    def _play_round(self) -> None:
        self._board.node.begin_round()
        self._exchange(self._passes, self._board.uwb)
        self._finish_round()

    def _finish_round(self) -> None:
        clock = self._clock
        self._board.finish_round(
            now_ms() if clock.jumped else clock.ticks_ms(self._passes * self._slots * self._slot_ms)
        )
        clock.advance(now_ms())

    def _find_network(self) -> None:
        board, clock, began_ms = self._board, self._clock, now_ms()
        patience_ms = _LISTEN_ROUNDS * self._round_ms
        clock.start_waiting(began_ms)
        while not clock.running:
            self._idle_until(self._phase_ms() + _QUIET_TICK_MS)
            self._radio.read()
            board.hear_host()
            if board.heard_beacon:
                board.heard_beacon = False
                patience_ms = _CHALLENGE_ROUNDS * self._round_ms
                self._radio.send(frames.JOIN, board.challenge)
            if not clock.running and time.ticks_diff(now_ms(), began_ms) >= patience_ms:
                clock.start(board.saved.values["until"], now_ms())

    def _await_round(self) -> None:
        """The phase is negative here: the clock is already at the coming round."""
        board, clock = self._board, self._clock
        telemetry_link, transfer = board.telemetry_link, board.updater.transfer
        announce_ms, tell_time_ms = self._phase_ms() + random.getrandbits(8), self._moment_to_tell_time_ms()
        while True:
            if clock.jumped:
                clock.advance(now_ms())
            board.saved.reserve(clock.round)
            if self._phase_ms() >= self._ticks_end_ms:
                telemetry_link.tick(_LAST_TICK_MS + self._passes * self._slots * self._slot_ms)
                return
            self._radio.read()
            board.hear_host()
            if board.sensors.anemometer:
                board.sensors.anemometer.listen()
            telemetry_link.tick()
            transfer.tick(self._radio.room_bytes)
            if self._radio.memory.queue_room_bytes and (telemetry_link.busy or transfer.busy):
                self._radio.memory.collect()  # parcels then lie side by side, and leave large blocks free
            phase_ms = self._phase_ms()
            if announce_ms <= phase_ms or announce_ms < 0 <= phase_ms + 2 * _QUIET_TICK_MS:
                announce_ms = self._round_ms
                if board.slots:
                    self._radio.send(frames.CLAIM, board.slots.claim())
                board.updater.offer()
            if phase_ms >= tell_time_ms:
                tell_time_ms = self._round_ms
                self._tell_time()
            if not (clock.jumped or self._rest(phase_ms)):
                tick_ms = _BUSY_TICK_MS if telemetry_link.busy or transfer.busy else _QUIET_TICK_MS
                end_ms = min(phase_ms + tick_ms, tell_time_ms, self._ticks_end_ms)
                # The next tick follows a write at once, so that the UART has a full FIFO to send meanwhile.
                while board.console.records and self._phase_ms() < min(end_ms, phase_ms + tick_ms - PIECE_MS):
                    board.console.write_piece()
                board.launcher.feed()
                if not board.console.records:
                    self._idle_until(end_ms)

    def _moment_to_tell_time_ms(self) -> int:
        """Random, since between parts that are out of step the same hidden sender can spoil every beacon."""
        if (self._clock.round + self._board.settings["address"]) % _TELL_TIME_ROUNDS:
            return self._round_ms
        phase_ms = self._phase_ms()
        return phase_ms + random.getrandbits(8) * min(-_LAST_TICK_MS - phase_ms, 256) // 256

    def _tell_time(self) -> None:
        self._radio.send(frames.WELCOME, joining.welcome(self._clock, joining.UNASKED, now_ms()))

    def _rest(self, phase_ms: int) -> bool:
        """Whether time has passed with the radios off. That is for longer rounds."""
        return False

    def _exchange(self, passes: int, uwb: "UwbRadio | None") -> None:
        board = self._board
        neighbours, shared, last = board.node.neighbours.addresses, board.slots, passes * self._slots
        was_neighbour = False
        for turn in range(last + 1):
            slot = turn % self._slots
            mine = slot == (shared.mine if shared else self._own_slot) and turn < last
            owner = shared.owners[slot] if shared else slot
            is_neighbour = owner >= 0 and owner in neighbours
            scanning = (turn + self._clock.round) % _SCAN_SLOTS == 0 or turn == last
            if mine or scanning or is_neighbour or was_neighbour:
                self._idle_until(turn * self._slot_ms)
                heard = uwb.receive() if uwb else None
                if heard:
                    frame, stamp = heard
                    board.node.hear_uwb(frame, stamp, now_ms())
                if mine:
                    self._transmit(turn * self._slot_ms, uwb, turn // self._slots == self._full_pass)
                else:  # before the packets, which take long, so that a sighting's age is right
                    board.sensors.listen(now_ms())
                # A slow mote that went on to this slot's packets would be deaf for the next UWB frame.
                self._radio.read(now_ms() if turn < last and is_neighbour else None)
                if self._clock.jumped:
                    return
            was_neighbour = is_neighbour

    def _transmit(self, start_ms: int, uwb: "UwbRadio | None", in_full: bool) -> None:
        board, node = self._board, self._board.node
        self._idle_until(start_ms + self._guard_ms)
        if self._phase_ms() > start_ms + 2 * self._guard_ms:  # it would run into the next mote's slot
            board.missed_slots += 1
            return
        if uwb:
            node.uwb_sent(uwb.send(node.uwb_frame(now_ms())))
        for packet in node.packets(now_ms()):
            while not self._radio.send_packet(packet):  # a long share fills the queue
                if self._phase_ms() >= start_ms + self._slot_ms:
                    node.faults += 1
                    return
                time.sleep_ms(_QUEUE_WAIT_MS)
            if not in_full:  # the beacon alone
                return
        self._radio.send(frames.ROUTE, board.telemetry_link.route.message())

    def _phase_ms(self) -> int:
        return self._clock.phase_ms(now_ms())

    def _idle_until(self, phase_ms: int) -> None:
        console = self._board.console
        while console.records and phase_ms - self._phase_ms() > PIECE_MS:
            console.write_piece()
        left_ms = phase_ms - self._phase_ms()
        while left_ms > 0:
            self._board.launcher.feed()
            time.sleep_ms(min(left_ms, _LONGEST_SLEEP_MS))
            left_ms = phase_ms - self._phase_ms() if left_ms > _LONGEST_SLEEP_MS else 0
