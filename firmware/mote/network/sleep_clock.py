"""Learns the rate of the RC oscillator that times a light sleep, and how far to trust it."""

_LARGEST_ERROR = 0.1  # as a share of a sleep, like the next three
_FIRST_SCATTER = 0.003
_LEAST_SCATTER = 0.0005
_DRIFT_PER_MS = 0.00025 / 60_000  # while the rate is not measured: a sixth of a degree each minute
_MARGIN_SCATTERS = 4  # of the mean absolute error: 3.2 standard deviations
_SCATTER_MEMORY = 16


class SleepClock:
    """Times are in true milliseconds, but for the `ticks_ms` that the sleeping chip counts."""

    def __init__(self, round_ms: int) -> None:
        self._round_ms = round_ms
        self._rate = 1.0  # true time for each counted
        self._scatter = _FIRST_SCATTER
        self._measured_round: "int | None" = None

    def largest_error_ms(self) -> int:
        return int(_LARGEST_ERROR * self._round_ms)

    def margin_ms(self, round_number: int) -> int:
        """How much too early to wake for that round."""
        if self._measured_round is None:
            return self.largest_error_ms()
        drift = _DRIFT_PER_MS * self._round_ms * (round_number - self._measured_round)
        return int(min(_MARGIN_SCATTERS * self._scatter + drift, _LARGEST_ERROR) * self._round_ms)

    def ticks_ms(self, true_ms: int) -> int:
        return int(true_ms / self._rate)

    def true_ms(self, ticks_ms: int) -> int:
        return int(ticks_ms * self._rate)

    def learn(self, round_number: int, ticks_ms: int, late_ms: int) -> None:
        """A sleep of `ticks_ms` before that round took `late_ms` longer than `true_ms` said."""
        if ticks_ms < self._round_ms // 4:  # too short to tell
            return
        error = late_ms / ticks_ms
        if self._measured_round == round_number - 1:
            self._scatter = max(
                self._scatter + (abs(error) - self._scatter) / _SCATTER_MEMORY, _LEAST_SCATTER
            )
            error /= 4  # most of it is chance
        self._rate = min(max(self._rate + error, 1 / (1 + _LARGEST_ERROR)), 1 / (1 - _LARGEST_ERROR))
        self._measured_round = round_number
