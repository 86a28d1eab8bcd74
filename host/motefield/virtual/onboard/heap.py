"""A board's heap as MicroPython grows it, and the collections that strike when it is full.

Sizes are a board's. This interpreter's pointers and heap blocks are twice as wide, so its own are scaled.
"""

from . import chip_figures
from .config import CONFIG

_LIVE_SCALE = 0.66
GARBAGE_SCALE = 0.6
_LEAST_ROOM_BYTES = 2048


class Heap:
    def __init__(self) -> None:
        self.spiram = bool(CONFIG.get("spiram", CONFIG["psram"] != "none"))
        self.limit_bytes = (
            chip_figures.PSRAM_HEAP_BYTES if self.spiram else chip_figures.INTERNAL_HEAP_BYTES[CONFIG["chip"]]
        )
        self._size_bytes = chip_figures.FIRST_HEAP_BYTES
        self._threshold_bytes = -1
        self.live_bytes = 0
        self.room_bytes = self._room_bytes()
        self.on_collection = lambda _asked_for: None

    def measure(self, own_live_bytes: int, ring_bytes: int) -> int:
        """Note what is live. The heap doubles when that leaves no room."""
        before = self._room_bytes()
        self.live_bytes = max(int(_LIVE_SCALE * own_live_bytes), 0) + ring_bytes
        if self.live_bytes + _LEAST_ROOM_BYTES > self.limit_bytes:
            raise MemoryError("the firmware has outgrown the board's heap")
        while self.live_bytes + _LEAST_ROOM_BYTES > self._size_bytes:
            self._size_bytes = min(2 * self._size_bytes, self.limit_bytes)
        self.room_bytes += max(self._room_bytes() - before, -self.room_bytes)
        return self.live_bytes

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
        count, rest_bytes = divmod(-self.room_bytes, self._room_bytes())
        pause_us = self.collect(False) * (1 + int(count))
        self.room_bytes -= rest_bytes
        return pause_us

    def _room_bytes(self) -> float:
        free_bytes = self._size_bytes - self.live_bytes
        return min(free_bytes, self._threshold_bytes) if self._threshold_bytes > 0 else free_bytes


heap = Heap()
