"""Cholesky's method on a band. Entry (row, column <= row) lies at (row + 1) bandwidth + column."""

from math import sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.estimation.arrays import Floats

_SMALLEST_PIVOT, _LARGEST_PIVOT = 1e-30, 1e30


def factor_band(entries: "Floats", size: int, bandwidth: int) -> bool:
    """Replace A by the L of A = L Lᵀ, with reciprocals on its diagonal. False unless A is positive definite.

    Reading a float from an array allocates it, so the few rows that are still needed are also kept as lists.
    """
    recent: list[list[float]] = []
    for row in range(size):
        diagonal = (row + 1) * bandwidth + row
        index, pivot = diagonal - len(recent), entries[diagonal]
        done: list[float] = []
        for above in recent:
            value, column = entries[index], len(above) - len(done) - 1
            for left in done:
                value -= left * above[column]
                column += 1
            entries[index] = value = value * above[column]
            pivot -= value * value
            done.append(value)
            index += 1
        if not _SMALLEST_PIVOT < pivot < _LARGEST_PIVOT:
            return False
        entries[diagonal] = pivot = 1 / sqrt(pivot)
        done.append(pivot)
        recent.append(done)
        if len(recent) > bandwidth:
            recent.pop(0)
    return True


def solve_band(entries: "Floats", vector: "Floats", bandwidth: int) -> None:
    """After `factor_band`: replace b by the solution of A x = b."""
    for rows, step in ((range(len(vector)), 1), (range(len(vector) - 1, -1, -1), -bandwidth)):
        recent: list[float] = []
        for row in rows:
            value, index = vector[row], (row + 1) * bandwidth + row - step * len(recent)
            for known in recent:
                value -= entries[index] * known
                index += step
            vector[row] = value = value * entries[index]
            recent.append(value)
            if len(recent) > bandwidth:
                recent.pop(0)
