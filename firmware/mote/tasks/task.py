"""What the node expects of a task."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    from mote.estimation.arrays import Floats
    from mote.estimation.consensus import InformationPair
    from mote.estimation.gaussians import SharedBeliefs

    Sections: TypeAlias = "list[tuple[int, Any]]"


class Task:
    def __init__(self, shared: "InformationPair | SharedBeliefs") -> None:
        self.shared = shared
        self.breakdowns = 0  # of the arithmetic, since the node last looked

    def hear(self, letter: str, numbers: "list[float]", now_ms: int) -> None:
        """Take in a measurement, in the form of an instrument's line."""

    def step(self, position_m: "Floats | None", epoch_ms: int) -> "Sections":
        """One step of the filter. Returns its inputs and results.

        `position_m` is x, y, z and the variance of x or y; None while the mote has no place.
        """
        raise NotImplementedError

    def checkpoint(self) -> "Sections":
        """Whatever state the results do not show."""
        return []
