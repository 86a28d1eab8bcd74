"""Deals out the slots. Motes more than two hops apart can share one, so a round follows the density."""

import math
from functools import lru_cache

import numpy as np

from motefield.site.model import Site

_SPARE_SHARE = 0.25  # for motes to move to where the guesses were wrong
_FEWEST_WORTH_SHARING = 16


def deal_slots(site: Site) -> tuple[int, tuple[int, ...]]:
    """How many slots a round has, and each mote's first one."""
    places_m = tuple(
        None if mote.x_m is None or mote.y_m is None or mote.role == "tag" else (mote.x_m, mote.y_m)
        for mote in site.motes
    )
    return _deal(places_m, site.network.radio_range_m, site.network.slots)


@lru_cache(maxsize=4)
def _deal(
    places_m: tuple[tuple[float, float] | None, ...], range_m: float, wanted: int | None
) -> tuple[int, tuple[int, ...]]:
    motes = len(places_m)
    points_m = np.array([place or (np.nan, np.nan) for place in places_m])
    # A mote that may be anywhere is taken to hear all, but not to join any two others.
    near = (np.linalg.norm(points_m[:, None] - points_m, axis=2) <= range_m).astype(float)
    anywhere = np.isnan(points_m[:, 0])
    rivals = (near @ near > 0) | anywhere | anywhere[:, None]
    slots = np.full(motes, -1)
    for address in np.argsort(-rivals.sum(axis=1), kind="stable"):
        taken = np.bincount(slots[rivals[address] & (slots >= 0)], minlength=wanted or motes)
        slots[address] = taken.argmin()
    count = wanted or max(math.ceil((slots.max() + 1) * (1 + _SPARE_SHARE)), _FEWEST_WORTH_SHARING)
    return (motes, tuple(range(motes))) if count >= motes else (count, tuple(slots.tolist()))
