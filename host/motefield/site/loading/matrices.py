"""What is wrong with a matrix that a user typed. Each fault ends a sentence about the matrix."""

import numpy as np

from motefield.arrays import Floats
from motefield.site.model import Matrix

_LARGEST_ENTRY = 1e15  # motes multiply entries in float32, which ends at 3e38
_SMALLEST_VARIANCE = 1 / _LARGEST_ENTRY
_FLOAT32_ROUNDING = 1e-6


def shape_fault(matrix: Matrix, rows: int, columns: int, why: str) -> str | None:
    lengths = [len(row) for row in matrix]
    if len(set(lengths)) > 1:
        odd = next((row for row, length in enumerate(lengths) if length != columns), 0)
        return f"is ragged: row {odd + 1} has {lengths[odd]} values. Give every row {columns}, {why}."
    if lengths != [columns] * rows:
        return f"is {len(lengths)} by {max(lengths, default=0)}. Make it {rows} by {columns}, {why}."
    if (largest := np.abs(matrix).max()) > _LARGEST_ENTRY:
        return f"holds {largest:g}, past the limit of {_LARGEST_ENTRY:g}. Use larger units."
    return None


def covariance_fault(matrix: Matrix, size: int, why: str, *, may_be_singular: bool = False) -> str | None:
    if fault := shape_fault(matrix, size, size, why):
        return fault
    values = np.array(matrix)
    for row, column in np.argwhere(~np.isclose(values, values.T, rtol=_FLOAT32_ROUNDING, atol=0)):
        return (
            f"is not symmetric: row {row + 1}, column {column + 1} is {values[row, column]:.9g}, but row "
            f"{column + 1}, column {row + 1} is {values[column, row]:.9g}. Make them equal."
        )
    lowest = lowest_scaled_eigenvalue(values)
    if may_be_singular:
        kind, variances = "semi-definite", "0 or more"
        sound = lowest >= -_FLOAT32_ROUNDING and np.diag(values).min() >= 0
    else:
        kind, variances = "definite", f"at least {_SMALLEST_VARIANCE:g}"
        sound = lowest > _FLOAT32_ROUNDING and np.diag(values).min() >= _SMALLEST_VARIANCE
    if sound:
        return None
    return (
        f"is not positive {kind}. Its diagonal holds variances, each {variances}; "
        "raise them, or make the other entries smaller."
    )


def lowest_scaled_eigenvalue(covariance: Floats) -> float:
    """Of the correlation matrix, so that the units of the states do not matter."""
    stds = np.sqrt(np.maximum(np.abs(np.diag(covariance)), _SMALLEST_VARIANCE**2))
    return float(np.linalg.eigvalsh(covariance / np.outer(stds, stds))[0])


def hidden_directions(transition: Floats, outputs: Floats) -> Floats:
    """Orthonormal rows that span the states which `transition` never brings into view of `outputs`."""
    lengths = np.linalg.norm(outputs, axis=1, keepdims=True)
    seen = outputs / np.where(lengths > 0, lengths, 1.0)
    step = transition / (np.abs(transition).max() or 1.0)
    for _ in transition:
        _, strengths, directions = np.linalg.svd(seen)
        rank = int(np.sum(strengths > 1e-10))
        if rank == 0:
            break
        seen = np.vstack([directions[:rank], directions[:rank] @ step])
    return np.asarray(directions[rank:])
