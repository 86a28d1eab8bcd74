"""How the rate of a crystal changes: it wanders, and it follows the heat of the receiver beside it."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_TICKS_PER_S = 63_897_600_000


class Wander:
    """The rate takes a random step every second."""

    def __init__(self, ppb_per_root_s: float, gaussian: "Callable[[], float]") -> None:
        self._step = ppb_per_root_s * 1e-9
        self._gaussian = gaussian
        self._since_ticks = -1
        self._gained_ticks = self._rate = 0.0

    def gained_ticks(self, true_ticks: int) -> float:
        """How far the UWB clock has run ahead. Calls may be out of order by a few milliseconds."""
        if self._since_ticks < 0:
            self._since_ticks = true_ticks
        while true_ticks - self._since_ticks >= _TICKS_PER_S:
            self._since_ticks += _TICKS_PER_S
            self._gained_ticks += self._rate * _TICKS_PER_S
            self._rate += self._step * self._gaussian()
        return self._gained_ticks + self._rate * (true_ticks - self._since_ticks)


class WarmUp:
    """The rate heads for `shift_ppb` while the receiver is on, and back to nothing while it is off."""

    def __init__(self, shift_ppb: float, time_constant_s: float) -> None:
        self._shift = shift_ppb * 1e-9
        self._time_constant_ticks = time_constant_s * _TICKS_PER_S
        self._since_ticks = 0
        self._gained_ticks = self._rate = self._final_rate = 0.0

    def switch(self, true_ticks: int, on: bool) -> None:
        final_rate = self._shift if on else 0.0
        if final_rate != self._final_rate:
            self._gained_ticks = self.gained_ticks(true_ticks)
            self._rate += (self._final_rate - self._rate) * self._settled_share(true_ticks)
            self._since_ticks, self._final_rate = true_ticks, final_rate

    def gained_ticks(self, true_ticks: int) -> float:
        lag_ticks = self._time_constant_ticks * self._settled_share(true_ticks)
        steady_ticks = self._final_rate * (true_ticks - self._since_ticks)
        return self._gained_ticks + steady_ticks + (self._rate - self._final_rate) * lag_ticks

    def _settled_share(self, true_ticks: int) -> float:
        return 1 - math.exp((self._since_ticks - true_ticks) / self._time_constant_ticks)
