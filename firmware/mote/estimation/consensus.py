"""An information pair (ω, Ω), and its weighted average with the neighbours' pairs.

The paper's sums grow with time t and would outgrow float32, so a pair is kept divided by its age:
`values[0]` is the age, the rest is ω / age and Ω / age. Ages are averaged like everything else, so a
mote that joins late is in step at once. Shares are added up as they arrive, two at a time.
"""

from mote.estimation.arrays import clear, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.estimation.arrays import Floats


class InformationPair:
    def __init__(self, size: int) -> None:
        self.values = zeros(1 + size)
        self._heard = zeros(1 + size)
        self._heard_weight = 0.0
        self._held: tuple[Any, float] | None = None

    def accepts(self, share: "Floats", start: int) -> bool:
        """The test that every share can afford. The field filter has a thorough one."""
        return share[start] >= 0

    def absorb(self, share: "Floats", start: int, weight: float) -> None:
        """Add a neighbour's pair, found in `share` from `start` on, with consensus weight κ.

        `share` must stay as it is until `mix`.
        """
        self._heard_weight += weight
        weight *= share[start]
        if weight > 0:
            self._heard[0] += weight
            theirs = memoryview(share)[start : start + len(self._heard)]
            if self._held:
                self._add_two(theirs, weight, *self._held)
                self._held = None
            else:  # two shares in one pass take two thirds of the time
                self._held = theirs, weight

    def _add_two(self, first: "Any", first_weight: float, second: "Any", second_weight: float) -> None:
        heard, index = self._heard, 1
        for value in first[1:]:
            heard[index] += first_weight * value + second_weight * second[index]
            index += 1

    def mix(self, gain: float) -> float:
        """Average with what was absorbed, leaving room for news that counts as `gain` rounds.

        A silent neighbour's κ stays with this mote, so the weights always sum to 1.
        Returns the factor by which to add the news.
        """
        values, heard = self.values, self._heard
        own = (1 - self._heard_weight) * values[0]
        age = values[0] = own + heard[0]
        scale = 1 / (age + gain) if age + gain > 0 else 0.0
        if self._held:
            self._add_two(memoryview(values), own, *self._held)
            own = 0.0
        index = 1
        for value in memoryview(heard)[1:]:
            values[index] = scale * (value + own * values[index] if own else value)
            index += 1
        self.forget_heard()
        return gain * scale

    def forget_heard(self) -> None:
        clear(self._heard)
        self._held = None
        self._heard_weight = 0.0
