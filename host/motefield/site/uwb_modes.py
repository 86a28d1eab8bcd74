"""The two modes of the DW1000 and DW3000, their channels, and whether a site's spacing needs more reach."""

from functools import lru_cache
from typing import TYPE_CHECKING, Literal

import numpy as np

if TYPE_CHECKING:
    from motefield.site.settings.schema import UwbSettings

UwbMode = Literal["fast", "long"]
UwbChannel = Literal[2, 5]

CHANNEL_2_GAIN = 6489.6 / 3993.6  # in reach over channel 5: at equal power, the ratio of their frequencies

_USABLE_SHARE = 0.8  # of the reach: guesses are rough, and frames are lost near the edge
_FEWEST_TO_JUDGE_BY = 3


def implied_channel(part: str, mode: str | None) -> UwbChannel:
    """Of settings that name no channel. A board file's ranges are for it too."""
    return 2 if (part, mode) == ("dw1000", "long") else 5


def channel_of(uwb_settings: "UwbSettings") -> UwbChannel:
    return uwb_settings.get("channel") or implied_channel(uwb_settings["part"], uwb_settings.get("mode"))


@lru_cache(maxsize=4)
def outreaches(places_m: tuple[tuple[float, float], ...], neighbours: int, reach_m: float) -> bool:
    """Whether some mote has to look beyond `reach_m` for so many neighbours. True too if none can tell."""
    if len(places_m) < _FEWEST_TO_JUDGE_BY:
        return True
    points_m = np.array(places_m)
    distances_m = np.sort(np.linalg.norm(points_m[:, None] - points_m, axis=2))
    return bool(distances_m[:, : neighbours + 1].max() > _USABLE_SHARE * reach_m)
