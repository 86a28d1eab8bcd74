"""Work on whole arrays. Places and counts are in items, and for `copy_bytes` in bytes."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from mote.estimation.arrays import Floats

_PIECE_BYTES = 239  # a tight heap has no large free block


def blend(y: "Floats", y_at: int, keep: float, x: "Floats", x_at: int, weight: float, count: int) -> None:
    """y <- keep y + weight x. With `keep` 0 the old y does not matter; with both factors 0, nor does x."""
    adds = keep == 1  # as for every share that is heard, so it is spared a product
    for value in memoryview(x)[x_at : x_at + count]:
        if adds:
            y[y_at] += weight * value
        else:
            y[y_at] = keep * y[y_at] + weight * value if keep else weight * value if weight else 0.0
        y_at += 1


def within(x: "Floats", at: int, count: int, low: float, high: float) -> bool:
    """False for a NaN too, which may slip past min and max, but not the sum."""
    part = memoryview(x)[at : at + count]
    added = sum(part)
    return not count or (added == added and low <= min(part) and max(part) <= high)


def total(x: "Floats", at: int, count: int) -> float:
    return float(sum(memoryview(x)[at : at + count]))


def copy_bytes(target: "Any", target_at: int, source: "Any", source_at: int, count: int) -> None:
    for at in range(0, count, _PIECE_BYTES):
        layout = f"{min(count - at, _PIECE_BYTES)}s"
        struct.pack_into(
            layout, target, target_at + at, struct.unpack_from(layout, source, source_at + at)[0]
        )
