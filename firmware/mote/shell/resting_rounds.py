"""Rounds so long that the radios are off for a part of each. The processor stays awake, on its crystal."""

from mote.shell.rounds import Rounds
from mote.wire import relay

_WIND_WAIT_MS = 2000  # at 4800 baud the buffer holds twice that
_LISTEN_EVERY_ROUNDS = 32  # one such round is spent awake, to find a part of the network that is out of step
_SILENT_ROUNDS = 2


class RestingRounds(Rounds):
    def _rest(self, phase_ms: int) -> bool:
        board, settings = self._board, self._board.settings
        wake_ms, table, uwb = settings["wake_ms"], board.node.neighbours, board.uwb
        if phase_ms >= -wake_ms:
            self._tell_time()
        if (
            not settings["awake_ms"] - self._round_ms <= phase_ms < -2 * wake_ms
            or self._must_listen(_LISTEN_EVERY_ROUNDS)
            # A neighbour that has gone may have found such a part, and can be followed there.
            or table.has_one_silent_for(_SILENT_ROUNDS)
        ):
            return False
        self._radio.driver.stop()
        if uwb:
            uwb.pause()
        self._wait_on_crystal(-wake_ms)
        self._radio.driver.start()
        if uwb:
            uwb.resume()
        return True

    def _must_listen(self, every_rounds: int) -> bool:
        board = self._board
        return (
            board.telemetry_link.route.parent == relay.HOST
            or board.updater.is_busy()
            or not board.node.neighbours.degree
            or (self._clock.round + board.settings["address"]) % every_rounds == 0
        )

    def _wait_on_crystal(self, phase_ms: int) -> None:
        anemometer = self._board.sensors.anemometer
        while anemometer and phase_ms - self._phase_ms() > 2 * _WIND_WAIT_MS:
            self._idle_until(self._phase_ms() + _WIND_WAIT_MS)
            anemometer.listen()
        self._idle_until(phase_ms)
