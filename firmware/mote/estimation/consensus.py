"""An information pair (ω, Ω), and its weighted average with the neighbours' pairs.

The paper's sums grow with time t and would outgrow float32, so a pair is kept divided by its age:
`values[0]` is the age, the rest is ω / age and Ω / age. Ages are averaged like everything else, so a
mote that joins late is in step at once. Shares are added up as they arrive.
"""

from mote import kernels
from mote.estimation.arrays import clear, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.estimation.arrays import Floats


class InformationPair:
    """`mixed` is the sum of what was heard, until `mix` makes it the next pair. Its last float is Σκ."""

    def __init__(self, size: int) -> None:
        self.values, self.mixed = zeros(1 + size), zeros(2 + size)
        self._size = size

    def accepts(self, share: "Floats", start: int) -> bool:
        """The test that every share can afford. The field filter has a thorough one."""
        return share[start] >= 0

    def absorb(self, share: "Floats", start: int, weight: float) -> None:
        """Add a neighbour's pair, found in `share` from `start` on, with consensus weight κ."""
        kernels.absorb_pair(self.mixed, share, start, weight)

    def mix(self, gain: float, measures: bool, oldest_age: float) -> float:
        """Average with what was absorbed, leaving room for a measurement that counts as `gain` rounds.

        Returns the factor by which to add the measurement. `values` stays as it is, until `adopt`.
        """
        return kernels.mix_pair(self.mixed, self.values, gain, measures, oldest_age)

    def adopt(self) -> None:
        kernels.blend(self.values, 0, 0.0, self.mixed, 0, 1.0, 1 + self._size)

    def forget_heard(self) -> None:
        clear(self.mixed)
