"""A board's heap as MicroPython grows it, and the collections that strike when it is full.

A full heap is doubled out of the system's memory. If that has too little, the heap takes its largest block,
raises no MemoryError, and leaves Wi-Fi short. MicroPython gives an area back once it is empty. Here it
never does, since one small object is enough to keep it.

Sizes are a board's. This interpreter's pointers and heap blocks are twice as wide, so its own are scaled.
"""

from . import chip_figures
from .config import CONFIG

_LIVE_SCALE = 0.69
GARBAGE_SCALE = 0.6
_LEAST_ROOM_BYTES = 2048


class Heap:
    def __init__(self) -> None:
        self.spiram = bool(CONFIG.get("spiram", CONFIG["psram"] != "none"))
        self._first_bytes = self._size_bytes = chip_figures.INTERNAL_HEAP_BYTES[CONFIG["chip"]] // 2
        self._internal_bytes = self._first_bytes + chip_figures.SYSTEM_BYTES - chip_figures.SCRAP_BYTES
        self.unclaimed_bytes = chip_figures.PSRAM_HEAP_BYTES if self.spiram else self._internal_bytes
        self._threshold_bytes = -1
        self.live_bytes = self.ring_bytes = 0
        self.room_bytes = self._room_bytes()
        self.own_live_bytes = lambda: 0
        self.on_collection = lambda _asked_for: None

    def measure(self) -> int:
        """What is live."""
        if not self._grow():
            raise MemoryError("the firmware has outgrown the board's memory")
        return self.live_bytes

    def _grow(self) -> bool:
        """Note what is live, and add areas until that leaves room. False if the system has too little."""
        before = self._room_bytes()
        live_bytes = max(int(_LIVE_SCALE * self.own_live_bytes()), 0) + self.ring_bytes
        self.live_bytes = min(live_bytes, self._size_bytes + self.unclaimed_bytes - _LEAST_ROOM_BYTES)
        while self.live_bytes + _LEAST_ROOM_BYTES > self._size_bytes:
            area_bytes = min(self._size_bytes, self.unclaimed_bytes)
            self._size_bytes += area_bytes
            self.unclaimed_bytes -= area_bytes
        self.room_bytes += max(self._room_bytes() - before, -self.room_bytes)
        return self.live_bytes == live_bytes

    def free_bytes(self) -> int:
        """As `gc.mem_free` counts: with the system's largest block."""
        live_bytes = self.measure()
        return self._size_bytes - live_bytes + self.unclaimed_bytes

    def starves_wifi(self) -> bool:
        return not self.unclaimed_bytes

    def system_regions(self, with_psram: bool) -> "list[tuple[int, int, int, int]]":
        """As `esp32.idf_heap_info` lists them. Nothing is given back, so what is free is also the least."""
        scraps, unclaimed = chip_figures.SCRAP_BYTES, self.unclaimed_bytes
        sizes = [(self._first_bytes + scraps, scraps)]
        if self.spiram:
            sizes += [(self._internal_bytes, self._internal_bytes)]
            sizes += [(chip_figures.PSRAM_HEAP_BYTES, unclaimed)] * with_psram
        else:
            sizes += [(self._internal_bytes, unclaimed)]
        return [(total, free, free, free) for total, free in sizes]

    def set_threshold(self, threshold_bytes: int) -> None:
        self._threshold_bytes = threshold_bytes
        self.room_bytes = self._room_bytes()

    def collect(self, asked_for: bool = True) -> int:
        """The pause in µs."""
        self.on_collection(asked_for)
        self.room_bytes = self._room_bytes()
        return int(CONFIG["pace"] * chip_figures.COLLECTION_US_PER_KIB[self.spiram] * self.live_bytes / 1024)

    def strike(self) -> int:
        """Collect as often as it takes to make up for the room that is lacking. The pauses in µs."""
        lacking_bytes = -self.room_bytes
        if self._threshold_bytes < 0:  # while code loads, the stand-ins hold too much that is not the board's
            self._grow()
        count, rest_bytes = divmod(lacking_bytes, self._room_bytes())
        pause_us = self.collect(False) * (1 + int(count))
        self.room_bytes -= rest_bytes
        return pause_us

    def _room_bytes(self) -> float:
        free_bytes = self._size_bytes - self.live_bytes
        return min(free_bytes, self._threshold_bytes) if self._threshold_bytes > 0 else free_bytes


heap = Heap()
