"""Random streams. Each purpose has its own, so a new draw in one leaves the others as they were."""

from random import Random

import numpy as np

from motefield.arrays import Floats

_SHORT_OUTLIER_SHARE = 0.8


def stream(seed: int, *purpose: object) -> Random:
    return Random(repr((seed, *purpose)))


def gaussian(covariance: Floats, chance: Random) -> Floats:
    """One draw of zero mean. The symmetric root is unique, and exists for a singular covariance too."""
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    return np.asarray(root @ [chance.gauss(0, 1) for _ in variances])


def range_error_m(std_m: float, outlier_share: float, chance: Random) -> float:
    if chance.random() >= outlier_share:
        return chance.gauss(0, std_m)
    if chance.random() < _SHORT_OUTLIER_SHARE:
        return -chance.uniform(5, 55)  # noise taken for the first path
    return chance.uniform(1, 10)  # a reflection taken for it
