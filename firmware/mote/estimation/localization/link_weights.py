"""The weights E_ij⁻¹ = Uᵀ U of vector links, each given by its lower triangular U."""

from mote import kernels
from mote.estimation.arrays import clear, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from mote.estimation.arrays import Floats


class LinkWeights:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self._size = size = settings["dimensions"]
        self._entries = {  # the non-zero ones only: most sites have a diagonal U
            int(address): [
                (row, col, root[row][col]) for row in range(size) for col in range(size) if root[row][col]
            ]
            for address, root in settings["whitening"].items()
        }
        self._degree = zeros(size * size)  # a full band

    def begin(self, addresses: "list[int]") -> None:
        """Factor Σ E_ij⁻¹ over these neighbours, for `solve`."""
        degree, bandwidth = self._degree, self._size - 1
        clear(degree)
        for address in addresses:
            entries = self._of(address)
            for row, first, value in entries:
                for other_row, second, other_value in entries:
                    if row == other_row and second <= first:
                        degree[(first + 1) * bandwidth + second] += value * other_value
        if not kernels.factor_band(degree, self._size, bandwidth):
            raise ArithmeticError("the links' weights are not positive definite")

    def solve(self, vector: "Floats") -> None:
        kernels.solve_band(self._degree, vector, self._size - 1)

    def whiten(self, address: int, vector: "Sequence[float]") -> "list[float]":
        whitened = [0.0] * self._size
        for row, column, value in self._of(address):
            whitened[row] += value * vector[column]
        return whitened

    def add_force(self, force: "Floats", address: int, whitened: "Sequence[float]") -> None:
        for row, column, value in self._of(address):
            force[column] += value * whitened[row]

    def _of(self, address: int) -> "list[tuple[int, int, float]]":
        return self._entries.get(address) or self._entries[-1]
