"""How much heap a mote needs: a fit to what `make bench` measures, scaled to a 32-bit board."""

from motefield.site.field_settings import field_settings
from motefield.site.leak_settings import leak_rules
from motefield.site.model import Site
from motefield.site.settings import workload

# What MicroPython's heap can reach beside Wi-Fi without PSRAM. The ESP32's is measured, the others assumed.
INTERNAL_HEAP_BYTES = {"esp32": 111_936, "esp32c3": 150 * 1024, "esp32s3": 200 * 1024}
SPARE_BYTES = 16 * 1024  # for the garbage between two collections
_CODE_BYTES = 117_000
_BYTES_PER_SHARED_FLOAT = 12  # a mote's own, the sum of those heard, and a message being put together
_BYTES_PER_BAND_ENTRY = 8  # the system, and its prior
_BYTES_PER_NEIGHBOUR = 500
_LEAK_CODE_BYTES, _BYTES_PER_CANDIDATE = 12_000, 50


def heap_bytes(site: Site) -> int:
    field = field_settings(site)
    band_entries = field["shape"][0] * field["shape"][1] * (1 + max(field["offsets"])) if field else 0
    return int(
        _CODE_BYTES
        + _BYTES_PER_SHARED_FLOAT * workload(site).share_floats
        + (
            _LEAK_CODE_BYTES + _BYTES_PER_CANDIDATE * leak_rules(site, 1000)["candidates"]
            if site.leaks
            else 0
        )
        + _BYTES_PER_BAND_ENTRY * band_entries
        + _BYTES_PER_NEIGHBOUR * site.network.max_neighbours
    )


def needs_psram(site: Site, chip: str) -> bool:
    return heap_bytes(site) + SPARE_BYTES > INTERNAL_HEAP_BYTES[chip]
