"""One delay per mote from the links' excess: range - distance = delay_i + delay_j, all in metres.

A link's rows share one bias, so each link counts once, by its median. Adding to one side of a bipartite
graph and taking from the other changes no link: only motes connected to an odd cycle are determined.
"""

from collections.abc import Collection, Mapping

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from motefield.arrays import Floats
from motefield.boards.calibration.links import Link

_LINK_BIAS_M = 0.05  # beyond this a link's pull on the fit stops growing
_MOST_FOLDS = 24


def fit_delays(excess_m: Mapping[Link, Floats]) -> dict[int, float]:
    """By address, for the motes that these links determine."""
    column = {address: index for index, address in enumerate(sorted(_determined(excess_m)))}
    links = [link for link in excess_m if link[0] in column]
    if not links:
        return {}
    medians_m = np.array([np.median(excess_m[link]) for link in links])
    ends = [column[end] for link in links for end in link]
    design = csr_array((np.ones(len(ends)), (np.arange(len(ends)) // 2, ends)))
    common_m = np.median(medians_m)
    solution = least_squares(
        lambda offsets_m: design @ offsets_m + common_m - medians_m,
        np.zeros(len(column)),
        lambda _: design.copy(),
        loss="soft_l1",
        f_scale=_LINK_BIAS_M,
    )
    return dict(zip(column, (common_m / 2 + solution.x).tolist(), strict=True))


def held_out_errors(
    excess_m: Mapping[Link, Floats], before_m: Mapping[int, float]
) -> tuple[list[tuple[float, float]], list[tuple[float, float]]]:
    """Each link's median absolute error before and after, from a fit that had not seen those rows.

    First the links that were held out whole. Then those that the fit cannot do without, as in a
    triangle: of these the later half is held out.
    """
    determined = _determined(excess_m)
    links = sorted(link for link in excess_m if link[0] in determined)
    whole, halves = [], []

    def errors(link: Link, rows_m: Floats, after_m: Mapping[int, float]) -> tuple[float, float]:
        before, after = (np.median(abs(rows_m - d[link[0]] - d[link[1]])) for d in (before_m, after_m))
        return float(before), float(after)

    needed = []
    for fold in range(min(len(links), _MOST_FOLDS)):
        hidden = set(links[fold::_MOST_FOLDS])
        delays_m = fit_delays({link: excess_m[link] for link in links if link not in hidden})
        for link in hidden:
            if set(link) <= delays_m.keys():
                whole.append(errors(link, excess_m[link], delays_m))
            else:
                needed.append(link)
    if needed:
        split = {link: np.array_split(excess_m[link], 2) for link in needed}
        delays_m = fit_delays({**excess_m, **{link: early for link, (early, _) in split.items()}})
        halves = [errors(link, late, delays_m) for link, (_, late) in split.items()]
    return whole, halves


def _determined(links: Collection[Link]) -> set[int]:
    """In the graph's double cover, a mote reaches its own twin only round an odd cycle."""
    if not links:
        return set()
    low, high = np.array(list(links)).T
    size = high.max() + 1
    edges = (np.concatenate([low, high]), np.concatenate([high, low]) + size)
    _, part = connected_components(csr_array((np.ones(2 * len(low)), edges), (2 * size, 2 * size)), False)
    return set(np.flatnonzero(part[:size] == part[size:]).tolist())
