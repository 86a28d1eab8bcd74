"""Algorithm 1: consensus, update and prediction for targets that move as y(t+1) = F y(t) + N(0, W).

For each block: `begin`, add to `measured` about `prior`, then `finish`. The paper predicts before it sends.
The default listens most to the best informed, predicts after it has mixed, and sends its news `gain`
times over since mixing dilutes it.
"""

from mote.estimation.arrays import floats
from mote.estimation.gaussians import Belief, MeasurementInformation, SharedBeliefs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


class DynamicFilter:
    def __init__(self, settings: "dict[str, Any]", blocks: int) -> None:
        size = len(settings["F"])
        self._transition = [
            (row, column, settings["F"][row][column])
            for row in range(size)
            for column in range(size)
            if settings["F"][row][column]
        ]
        self._noise = floats([entry for row in settings["W"] for entry in row])
        self._paper = settings["paper"]
        self._gain = settings["gain"]
        self.shared = SharedBeliefs(blocks, size, settings["weighed"])
        self.prior = Belief(size)
        self.measured = MeasurementInformation(size)
        self.estimate = Belief(size)

    def start(self, block: int, mean: "Sequence[float]", covariance: "Sequence[Sequence[float]]") -> None:
        self.prior.start(mean, [entry for row in covariance for entry in row])
        self.shared.store(block, self.prior)
        self.measured.clear()

    def begin(self, block: int) -> None:
        self.shared.mix(block, self.prior)
        if not self._paper:
            self.prior.predict(self._transition, self._noise)
        self.measured.clear()

    def finish(self, block: int) -> None:
        """Leaves the block's estimate in `estimate`."""
        prior = self.prior
        self.estimate.update(prior, self.measured, 1.0)
        prior.update(prior, self.measured, self._gain)
        if self._paper:
            prior.predict(self._transition, self._noise)
        self.shared.store(block, prior)
