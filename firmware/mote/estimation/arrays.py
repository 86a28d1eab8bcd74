"""Float32 storage."""

from array import array

from mote import kernels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypeAlias

    Floats: TypeAlias = "array[float]"


def zeros(count: int) -> "Floats":
    return array("f", bytes(4 * count))


def floats(values: "Sequence[float]") -> "Floats":
    return array("f", values)


def clear(values: "Floats") -> None:
    kernels.blend(values, 0, 0.0, values, 0, 0.0, len(values))


def all_finite(values: "Floats", largest: float) -> bool:
    """Whether all are numbers of a size up to `largest`."""
    return kernels.within(values, 0, len(values), -largest, largest)
