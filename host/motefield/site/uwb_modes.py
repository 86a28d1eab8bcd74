"""The two modes of the DW1000 and DW3000, and whether a site's spacing needs the long one."""

from functools import lru_cache
from typing import Literal

import numpy as np

UwbMode = Literal["fast", "long"]

_USABLE_SHARE = 0.8  # of the reach: guesses are rough, and frames are lost near the edge
_FEWEST_TO_JUDGE_BY = 3


@lru_cache(maxsize=4)
def outreaches(places_m: tuple[tuple[float, float], ...], neighbours: int, reach_m: float) -> bool:
    """Whether some mote has to look beyond `reach_m` for so many neighbours. True too if none can tell."""
    if len(places_m) < _FEWEST_TO_JUDGE_BY:
        return True
    points_m = np.array(places_m)
    distances_m = np.sort(np.linalg.norm(points_m[:, None] - points_m, axis=2))
    return bool(distances_m[:, : neighbours + 1].max() > _USABLE_SHARE * reach_m)
