"""The NumPy array types that all packages share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def stds(variances: Floats) -> Floats:
    """NaN for a variance below zero."""
    return np.sqrt(np.where(variances >= 0, variances, np.nan))
