"""Virtual time, and the meter that turns the firmware's work into it.

Timing the firmware would not repeat. But every float operation allocates, so the bytes allocated
measure the work. A stand-in calls `enter` first and `leave` last, which keeps its own off the bill.
"""

from . import chip_figures
from .config import CONFIG
from .heap import GARBAGE_SCALE, heap

try:
    from micropython import mem_current as _unfreed_bytes  # type: ignore[import-not-found]
    from micropython import mem_total as _allocated_bytes
except ImportError:

    def _allocated_bytes() -> int:
        return 0  # CPython, or a build without the counters

    _unfreed_bytes = _allocated_bytes


_BYTES_PER_MULTIPLY_ADD = 64

now_us = CONFIG["boot_us"]
slowdown = 1.0
_billed_bytes = _seen_bytes = _ns_per_byte = _call_ns = 0


def set_clock(mhz: int) -> None:
    global slowdown, _ns_per_byte, _call_ns
    slowdown = CONFIG["pace"] * chip_figures.slowdown(mhz, heap.spiram, CONFIG["chip"])
    _ns_per_byte = round(1000 * slowdown * chip_figures.MULTIPLY_ADD_US / _BYTES_PER_MULTIPLY_ADD)
    _call_ns = round(1000 * slowdown * chip_figures.CALL_US)


set_clock(160)


def true_us() -> int:
    return now_us


def enter(busy_us: int = 0) -> None:
    """Bill the firmware's work since the last call, this call, and its wait for the hardware."""
    global now_us, _billed_bytes, _seen_bytes
    new_bytes = _allocated_bytes() - _billed_bytes
    if new_bytes:
        # A large call frame is work, but no garbage: the interpreter frees it on return.
        garbage_bytes = _unfreed_bytes() - _seen_bytes
        heap.room_bytes -= GARBAGE_SCALE * garbage_bytes
        if heap.room_bytes < 0:
            now_us += heap.strike()
        _billed_bytes, _seen_bytes = _allocated_bytes(), _unfreed_bytes()
    now_us += (new_bytes * _ns_per_byte + _call_ns + 999) // 1000 + busy_us


def leave() -> None:
    global _billed_bytes, _seen_bytes
    _billed_bytes, _seen_bytes = _allocated_bytes(), _unfreed_bytes()


def wait_until(time_us: int) -> None:
    global now_us
    if time_us > now_us:
        now_us = time_us
