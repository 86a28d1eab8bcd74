"""How much heap a mote needs: a fit to what `make bench ONLY=heap` measures in a 32-bit MicroPython."""

from motefield.estimators.leaks.settings import leak_rules
from motefield.estimators.mapping.settings import field_settings
from motefield.site.model import Site
from motefield.site.settings.ring import ring_bytes
from motefield.site.settings.sleep import uses_light_sleep
from motefield.site.settings.workload import workload

# What MicroPython's heap can reach beside Wi-Fi without PSRAM. The ESP32's is measured, the others assumed.
INTERNAL_HEAP_BYTES = {"esp32": 111_936, "esp32c3": 150 * 1024, "esp32s3": 200 * 1024}
WORKING_BYTES = 18 * 1024  # for a checkpoint on its way out, in a heap whose free part is full of holes
_LEAST_ROOM_BYTES = 3 * 1024  # for parcels to relay, or else the kernels' Python twins
SPARE_BYTES = WORKING_BYTES + _LEAST_ROOM_BYTES
_AMPLE_ROOM_BYTES = 16 * 1024  # full queues beside the twins
_CODE_BYTES, _BYTES_PER_NEIGHBOUR = 67_000, 550
SLEEP_CODE_BYTES = 4300
_BYTES_PER_SHARED_FLOAT = 16  # a mote's own, the sum of those heard, and a message each way
_FIELD_CODE_BYTES, _BYTES_PER_POINT = 7400, 8
_LEAK_CODE_BYTES, _BYTES_PER_CANDIDATE = 13_500, 50
_DYNAMIC_CODE_BYTES, _BYTES_PER_TARGET = 9500, 480


def heap_bytes(site: Site) -> int:
    """What is live between rounds, with ESP-NOW's ring."""
    work = workload(site)
    total = _CODE_BYTES + ring_bytes(work) + _BYTES_PER_SHARED_FLOAT * work.share_floats
    total += _BYTES_PER_NEIGHBOUR * site.network.max_neighbours
    total += SLEEP_CODE_BYTES * uses_light_sleep(site)
    if field := field_settings(site):
        points = field["shape"][0] * field["shape"][1]
        band_bytes, messages_bytes = 4 * points * (1 + max(field["offsets"])), 8 * work.share_floats
        total += _FIELD_CODE_BYTES + _BYTES_PER_POINT * points + band_bytes
        total -= messages_bytes if messages_bytes <= band_bytes else 0  # they then lie in the band
    if site.leaks:
        total += _LEAK_CODE_BYTES + _BYTES_PER_CANDIDATE * leak_rules(site, 1000)["candidates"]
    if site.targets or site.model:
        total += _DYNAMIC_CODE_BYTES + _BYTES_PER_TARGET * len(site.targets)
    return int(total)


def needs_psram(site: Site, chip: str) -> bool:
    return heap_bytes(site) + SPARE_BYTES > INTERNAL_HEAP_BYTES[chip]


def queue_room_bytes(site: Site, chip: str) -> int | None:
    """What a board without PSRAM can give to relaying. None if that is ample, or if it must have PSRAM."""
    room_bytes = INTERNAL_HEAP_BYTES[chip] - heap_bytes(site) - WORKING_BYTES
    if needs_psram(site, chip) or room_bytes >= _AMPLE_ROOM_BYTES:
        return None
    # A longer queue also cuts more of the large free blocks that a round needs, so its bytes count double.
    return (room_bytes + _LEAST_ROOM_BYTES) // 2 // 256 * 256
