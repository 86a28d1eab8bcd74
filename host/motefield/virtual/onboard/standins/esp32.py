"""`esp32`, as far as it tells of the system's memory."""

from .. import cpu
from ..heap import heap

HEAP_DATA = 4
_INTERNAL = 0x800  # ESP-IDF's MALLOC_CAP_INTERNAL, which leaves PSRAM out


def idf_heap_info(capabilities: int) -> "list[tuple[int, int, int, int]]":
    """For each region: its size, what is free, its largest free block, and the least that was ever free."""
    if capabilities & ~_INTERNAL != HEAP_DATA:
        raise NotImplementedError("virtual boards know of the data heap only")
    cpu.enter()
    heap.measure()
    regions = heap.system_regions(not capabilities & _INTERNAL)
    cpu.leave()
    return regions
