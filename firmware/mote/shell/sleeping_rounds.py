"""Rounds of which a mote spends most in light sleep, and few with ranging.

It wakes early, in doubt of the time, and sends nothing until a neighbour has told it. If none does, it
listens for a whole round, and then keeps time itself. The slots that carry the estimates come first, so
that the two more passes of a round with ranging change nobody's waking.
"""

import time

import machine

from mote.estimation.localization.settling import Settling
from mote.network.sleep_clock import SleepClock
from mote.network.time_flood import TimeFlood
from mote.shell.board import now_ms
from mote.shell.resting_rounds import RestingRounds
from mote.wire import frames, relay, telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.shell.board import Board

_POLL_MS = 10
_EARLY_TICKS_MS = 300
_CLEAR_AIR_MS = 40  # before the slots
_LINGER_MS = 400  # after the last work: for a host's answer, a child's parcel or a mote that joins
_SHORTEST_SLEEP_MS = 2000
_WAKEFUL_STEPS = 8  # after a boot: parts of the network merge, and a USB port stays
_VIGIL_ROUNDS = 64
_SILENT_ROUNDS = 4  # of a neighbour, before it is looked for
_SEARCH_PAUSE_ROUNDS = 16  # or a poor link would keep this mote awake


class SleepingRounds(RestingRounds):
    def __init__(self, board: "Board") -> None:
        super().__init__(board)
        settings = board.settings
        sleep = settings["sleep"]
        self._flood_ms, self._compute_ms = sleep["flood_ms"], sleep["compute_ms"]
        self._ranging_rounds, self._streams = sleep["ranging_rounds"], sleep["streams"]
        self._flood = TimeFlood(self._clock, self._round_ms, settings["address"], settings["motes"])
        self._radio.handlers[frames.TIME] = self._flood.hear
        self._sleep_clock, self._settling = SleepClock(self._round_ms), Settling()
        self._radio_start_ms = self._uwb_start_ms = settings["wake_ms"]
        self._uwb_select: Any = machine.Pin(settings["pins"]["uwb_cs"])  # the stubs lack `hold`
        self._full_pass = 0
        self._slept_ms = self._corrected_ms = self._margin_ms = self._listen_until_ms = 0
        self._search_round = 0  # the earliest
        self._misses_one = self._was_not_told = False

    def _play_round(self) -> None:
        board, clock, locating = self._board, self._clock, self._board.locating
        locating.ranges = ranges = self._is_to_range()
        passes = self._passes if ranges else 1
        self._wake_uwb()
        board.node.begin_round()
        if not clock.doubt_ms:
            self._exchange(passes, board.uwb if ranges else None)
        if board.uwb:
            board.uwb.sleep()
        self._finish_round()
        if ranges:
            self._settling.judge(locating.link_means)
        self._flood.finish_round(self._settling.wants_a_round())
        self._misses_one |= board.node.neighbours.has_one_silent_for(_SILENT_ROUNDS)
        self._listen_until_ms = self._phase_ms() + _LINGER_MS
        if board.telemetry_link.route.parent >= 0:  # a child may take longer to compute
            computed_ms = passes * self._slots * self._slot_ms + self._compute_ms - self._round_ms
            self._listen_until_ms = max(self._listen_until_ms, computed_ms)

    def _await_round(self) -> None:
        while True:
            self._ticks_end_ms = -self._flood_ms
            super()._await_round()
            if self._agree_on_time():
                return

    def _agree_on_time(self) -> bool:
        """False if the clock has leapt, so that the round must be awaited anew."""
        board, clock, flood = self._board, self._clock, self._flood
        flood.begin_round(self._streams or board.telemetry_link.route.parent == relay.HOST)
        while True:
            self._radio.read()
            board.launcher.feed()
            phase_ms = self._phase_ms()
            if clock.jumped:
                clock.jumped, self._slept_ms = phase_ms >= 0, 0
                return False
            if clock.doubt_ms and self._was_not_told and phase_ms >= -self._flood_ms // 2:
                clock.doubt_ms = 0
            if not clock.doubt_ms:
                self._was_not_told = False
                if self._slept_ms:
                    late_ms = time.ticks_diff(clock.corrected_ms, self._corrected_ms)
                    self._sleep_clock.learn(clock.round, self._slept_ms, late_ms)
                    self._slept_ms = 0
                if phase_ms >= -_CLEAR_AIR_MS:
                    return True
                if phase_ms >= -self._flood_ms:
                    self._radio.send(frames.TIME, flood.message(self._phase_ms()))
            elif phase_ms >= self._margin_ms + self._slots * self._slot_ms:
                self._was_not_told, self._slept_ms = True, 0
                return True
            self._idle_until(phase_ms + _POLL_MS)

    def _rest(self, phase_ms: int) -> bool:
        board, clock = self._board, self._clock
        if board.telemetry_link.busy or board.console.records:
            self._listen_until_ms = max(self._listen_until_ms, phase_ms + _LINGER_MS)
        if self._misses_one and clock.round >= self._search_round:  # it may have gone over to another part
            self._misses_one, self._search_round = False, clock.round + _SEARCH_PAUSE_ROUNDS
            self._listen_until_ms = 0
        keeps_time = self._flood.keeps_time() or board.node.steps_taken < _WAKEFUL_STEPS
        margin_ms = self._round_ms // 10_000 if keeps_time else self._sleep_clock.margin_ms(clock.round)
        wake_ms = (
            -self._flood_ms - margin_ms - self._radio_start_ms - self._uwb_start_ms * self._is_to_range()
        )
        if phase_ms >= wake_ms - _EARLY_TICKS_MS:
            self._wake_uwb()
        if (
            not self._listen_until_ms <= phase_ms < wake_ms - _SHORTEST_SLEEP_MS
            or self._was_not_told
            or self._must_listen(_VIGIL_ROUNDS)
        ):
            return False
        self._radio.driver.stop()
        if keeps_time:
            self._wait_on_crystal(wake_ms)
        else:
            self._sleep_lightly(wake_ms, margin_ms)
        self._wake_uwb()
        began_ms = now_ms()
        self._radio.driver.start()
        self._radio_start_ms = time.ticks_diff(now_ms(), began_ms)
        self._ticks_end_ms = -self._round_ms
        return True

    def _sleep_lightly(self, wake_ms: int, margin_ms: int) -> None:
        clock, sleep_clock, began_ms = self._clock, self._sleep_clock, now_ms()
        self._board.launcher.feed()
        self._uwb_select.init(hold=True)  # an S3's or a C3's would float, and wake the UWB chip
        machine.lightsleep(sleep_clock.ticks_ms(wake_ms - clock.phase_ms(began_ms)))
        self._uwb_select.init(hold=False)
        self._board.launcher.feed()
        self._slept_ms = time.ticks_diff(now_ms(), began_ms)
        clock.correct(sleep_clock.true_ms(self._slept_ms) - self._slept_ms)
        self._corrected_ms, self._margin_ms = clock.corrected_ms, margin_ms
        clock.doubt_ms = sleep_clock.largest_error_ms()

    def _is_to_range(self) -> bool:
        """The regular rounds include those whose time stamps are recorded."""
        is_regular = (self._clock.round - telemetry.FIRST_STAMPED_ROUND) % self._ranging_rounds == 0
        return is_regular or self._flood.asks_for_ranging

    def _wake_uwb(self) -> None:
        """Before the flood, since loading its set-up takes longer than that lasts."""
        uwb, began_ms = self._board.uwb, now_ms()
        if uwb and uwb.asleep and self._is_to_range():
            uwb.wake()
            self._uwb_start_ms = time.ticks_diff(now_ms(), began_ms)
