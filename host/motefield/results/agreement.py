"""The verdict's differences by round, made fit to draw."""

from collections.abc import Mapping

import numpy as np

_MOST_POINTS = 1000
_FLOOR, _CEILING = 1e-5, 1e6  # a logarithmic axis has no room for zero or infinity


def thinned_shares(share_by_round: Mapping[int, float]) -> list[tuple[int, float]]:
    """The worst of each stretch of rounds, so that no disagreement is hidden."""
    if not share_by_round:
        return []
    rounds = sorted(share_by_round)
    shares = np.nan_to_num([share_by_round[number] for number in rounds], nan=_CEILING).clip(_FLOOR, _CEILING)
    stride = -(-len(rounds) // _MOST_POINTS)
    worst = np.maximum.reduceat(shares, np.arange(0, len(rounds), stride))
    return list(zip(rounds[::stride], worst.tolist(), strict=True))
