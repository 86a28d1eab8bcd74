"""Whether two leaks explain an event better than one, and which two.

Fits are compared on square roots, so that a few strong gusts can neither hide a leak nor make one up.
With readings z and predictions p, each scaled to a sum of 1, the fit is (Σ √(z p))².
"""

from typing import NamedTuple

import numpy as np

from motefield.arrays import Floats, Indices, Mask
from motefield.reference.leaks.inference import LEAST_MISFIT

_SHARES = (0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92)  # of the gas that is seen
_MOST_TURNS = 8


class LeakPair(NamedTuple):
    candidates: Indices
    rates_kg_per_h: Floats
    gain: float  # the share of the best single leak's misfit that the second removes


def best_pair(readings_ppm: Floats, gains: Floats, distinct: Mask) -> LeakPair | None:
    """`gains` is by reading, then by candidate. `distinct` says which candidates lie far enough apart."""
    totals, gassy = np.maximum(gains.sum(axis=0), 1e-30), readings_ppm > 0
    roots, shapes = np.sqrt(readings_ppm[gassy] / readings_ppm[gassy].sum()), gains[gassy] / totals
    singles = (roots @ np.sqrt(shapes)) ** 2
    fit, kept, added, share = 0.0, -1, int(singles.argmax()), 0.0
    for _ in range(_MOST_TURNS):  # hold the newer of the two, and look for its best partner
        fits = [roots @ np.sqrt(part * shapes + (1 - part) * shapes[:, [added]]) for part in _SHARES]
        table = np.array(fits) ** 2 * distinct[added]
        row, partner = np.unravel_index(table.argmax(), table.shape)
        if table.max() <= fit + 1e-9:
            break
        fit, kept, added, share = table.max(), added, int(partner), _SHARES[row]
    if not fit:
        return None
    pair = np.array([kept, added])
    rates = readings_ppm[gassy].sum() * np.array([1 - share, share]) / totals[pair]
    return LeakPair(pair, rates, float((fit - singles.max()) / (1 + LEAST_MISFIT - singles.max())))


def rows_that_show(readings_ppm: Floats, raised: Mask, own_ppm: Floats, others_ppm: Floats) -> Indices:
    """Where one leak raises a sensor, within the stretch of time over which adding it helps the fit most.

    All arrays go by interval, then by sensor. The last two are what the leak and the other one predict.
    """
    roots = np.sqrt(np.maximum(readings_ppm, 0))
    helps = np.nansum(
        (roots - np.sqrt(others_ppm)) ** 2 - (roots - np.sqrt(others_ppm + own_ppm)) ** 2, axis=1
    )
    totals = np.append(0, np.cumsum(helps))
    end = int((totals - np.minimum.accumulate(totals)).argmax())
    start = int(totals[: end + 1].argmin())
    return start + np.flatnonzero((raised & (own_ppm > others_ppm))[start:end].any(axis=1))
