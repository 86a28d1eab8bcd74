"""Measures on this board what the virtual ones assume."""

import gc
import hashlib
import time
from array import array

import machine

from mote import kernels
from mote.shell import native_kernels
from mote.wire import telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FLOATS, _CALLS, _REPEATS = 512, 100, 20


def measure() -> "dict[str, float]":
    state = native_kernels.start()
    y, x = array("f", bytes(4 * _FLOATS)), array("f", bytes(4 * _FLOATS))
    ballast = [bytearray(48) for _ in range(500)]  # or the call's own time would outweigh the collection
    gc.collect()
    live_bytes = gc.mem_alloc()
    found: dict[str, float] = {"kernels": state, "mhz": machine.freq() // 1_000_000}
    found["heap_kib"] = (live_bytes + gc.mem_free()) / 1024

    began_us = time.ticks_us()
    gc.collect()
    found["collection_us_per_kib"] = _since(began_us) * 1024 / max(live_bytes, 1)
    del ballast

    began_us = time.ticks_us()
    for at in range(_FLOATS):
        y[at] += 0.5 * x[at]
    found["multiply_add_us"] = _since(began_us) / _FLOATS

    began_us = time.ticks_us()
    for _ in range(_CALLS):
        time.ticks_us()
    found["call_us"] = _since(began_us) / _CALLS

    digest, block = hashlib.sha256(), bytes(64 * 64)
    gc.collect()
    began_us = time.ticks_us()
    digest.update(block)
    found["hash_block_us"] = _since(began_us) / 64

    if state == telemetry.KERNELS_NATIVE:
        found["kernel_operation_us"] = (_blend_us(y, x, _FLOATS) - _blend_us(y, x, 0)) / _FLOATS
    return found


def _blend_us(y: "array[float]", x: "array[float]", count: int) -> float:
    began_us = time.ticks_us()
    for _ in range(_REPEATS):
        kernels.blend(y, 0, 1.0, x, 0, 0.5, count)
    return _since(began_us) / _REPEATS


def _since(began_us: "Any") -> int:
    return time.ticks_diff(time.ticks_us(), began_us)
