"""Gaussian beliefs as they are shared: for each, ŷ and then the lower triangle of Ω."""

from array import array

from mote.kernels.plain_band import factor_band

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.estimation.arrays import Floats


def are_definite(share: "Floats", at: int, count: int, size: int) -> bool:
    band = array("f", bytes(4 * size * size))
    for _ in range(count):
        at += size
        for row in range(size):
            first = (row + 1) * (size - 1)
            memoryview(band)[first : first + row + 1] = memoryview(share)[at : at + row + 1]
            at += row + 1
        if not factor_band(band, size, size - 1):
            return False
    return True


def add_beliefs(
    heard: "Floats",
    weights: "Floats",
    own: "Floats",
    share: "Floats",
    at: int,
    size: int,
    weighed: int,
    weight: float,
) -> None:
    """Add κ Ω_j (ŷ_j - ŷ_i) and κ Ω_j to `heard`, and κ to `weights`.

    With `weighed`, κ is not `weight` but the ratio of the sums of that many diagonal entries of Ω_j and Ω_i.
    """
    for belief in range(len(weights)):
        first = belief * size * (size + 3) // 2
        if weighed:
            diagonal = [first + size + row * (row + 3) // 2 for row in range(weighed)]
            weight = sum([share[at + index] for index in diagonal]) / sum([own[index] for index in diagonal])
        weights[belief] += weight
        apart, index = [share[at + entry] - own[entry] for entry in range(first, first + size)], first + size
        for row in range(size):
            for column in range(row + 1):
                entry = weight * share[at + index]
                heard[index] += entry
                heard[first + row] += entry * apart[column]
                if row != column:
                    heard[first + column] += entry * apart[row]
                index += 1
