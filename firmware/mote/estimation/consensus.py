"""An information pair (ω, Ω), and its weighted average with the neighbours' pairs.

The paper's sums grow with time t and would outgrow float32, so a pair is kept divided by its age:
`values[0]` is the age, the rest is ω / age and Ω / age. Ages are averaged like everything else, so a
mote that joins late is in step at once. Shares are added up as they arrive.
"""

from mote import kernels
from mote.estimation.arrays import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.estimation.arrays import Floats


class InformationPair:
    def __init__(self, size: int) -> None:
        self.values = zeros(1 + size)
        self._size = size
        self._heard = zeros(size)
        self._heard_age = self._heard_weight = 0.0

    def accepts(self, share: "Floats", start: int) -> bool:
        """The test that every share can afford. The field filter has a thorough one."""
        return share[start] >= 0

    def absorb(self, share: "Floats", start: int, weight: float) -> None:
        """Add a neighbour's pair, found in `share` from `start` on, with consensus weight κ."""
        self._heard_weight += weight
        weight *= share[start]
        self._heard_age += weight
        kernels.blend(self._heard, 0, 1.0, share, start + 1, weight, self._size)

    def mix(self, gain: float) -> float:
        """Average with what was absorbed, leaving room for a measurement that counts as `gain` rounds.

        A silent neighbour's κ stays with this mote, so the weights always sum to 1.
        Returns the factor by which to add the measurement.
        """
        values = self.values
        own = (1 - self._heard_weight) * values[0]
        age = values[0] = own + self._heard_age
        scale = 1 / (age + gain) if age + gain > 0 else 0.0
        kernels.blend(values, 1, scale * own, self._heard, 0, scale, self._size)
        self.forget_heard()
        return gain * scale

    def forget_heard(self) -> None:
        kernels.blend(self._heard, 0, 0.0, self._heard, 0, 0.0, self._size)
        self._heard_age = self._heard_weight = 0.0
