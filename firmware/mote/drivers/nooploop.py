"""A Nooploop LinkTrack module on a UART: ranges in its DR mode, or ranges and angles from a LinkTrack AOA.

A frame is 0x55, its type, its length, a fixed part that ends in a count, that many entries, and the
sum of those bytes. The module talks faster than a mote can use, so a backlog gives each node's newest
entry only. All work per byte is left to built-in functions, since bytecode could not keep up.
"""

import math
import struct

from micropython import const

from mote.drivers import tap
from mote.wire import lines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART

BAUDRATE = const(921600)
RXBUF_BYTES = const(8192)
_CHUNK_BYTES = const(1024)
_MOST_NODES = const(64)  # in a frame, and waiting to be polled
_LARGEST_ID = const(0xFFFF)  # larger ones are no mote's address
_AOA = const(0x07)
_RAD_PER_COUNT = math.pi / 18000

# Type: bytes before the entries, bytes of an entry, its id as a struct format, where its distance lies
_LAYOUTS = {
    0x04: (119, 13, "xB11x", 2),  # Node_Frame2
    0x05: (21, 7, "xB5x", 2),  # Node_Frame3
    0x08: (24, 10, "xI5x", 5),  # Node_Frame5
    _AOA: (21, 11, "xB9x", 2),  # AOA Node_Frame0
}


def _frame_bytes(data: bytes, start: int) -> int:
    """The length of the good frame at `start`; 0 if there is none, and -1 if more bytes must decide."""
    have = len(data) - start
    if have < 4:
        return -1
    layout = _LAYOUTS.get(data[start + 1])
    if not layout:
        return 0
    length = data[start + 2] | data[start + 3] << 8
    count, extra = divmod(length - 1 - layout[0], layout[1])
    if extra or not 0 <= count <= _MOST_NODES:
        return 0
    if have >= layout[0] and data[start + layout[0] - 1] != count:
        return 0
    if have < length:
        return -1
    last = start + length - 1
    return length if sum(memoryview(data)[start:last]) & 0xFF == data[last] else 0


class LinkTrack:
    def __init__(self, uart: "UART", tag: int = 0) -> None:
        self._uart = uart
        self._tag = tag
        self._pending = b""
        self._readings: "dict[int, tuple[str, list[float]]]" = {}

    def poll(self) -> "tuple[str, list[float]] | None":
        """The next of ("D", [node id, range_m]) or ("A", [node id, range_m, angle_rad]). Never waits."""
        if not self._readings:
            self._drain()
        return self._readings.pop(min(self._readings)) if self._readings else None

    def _drain(self) -> None:
        allowed_bytes = RXBUF_BYTES  # so that an endless stream cannot hold the caller
        while True:
            count = min(self._uart.any(), _CHUNK_BYTES, allowed_bytes)
            chunk = self._uart.read(count) if count else None
            if not chunk:
                return
            tap.note(self._tag, chunk)
            allowed_bytes -= len(chunk)
            self._scan(self._pending + chunk)

    def _scan(self, data: bytes) -> None:
        """Decodes the good frames, but for those that the next one repeats with the same nodes."""
        held = -1
        held_ids: "tuple[int, ...]" = ()
        start = data.find(b"\x55")
        while start >= 0:
            length = _frame_bytes(data, start)
            if length < 0:
                break
            if length:
                fixed_bytes, _, id_format, _ = _LAYOUTS[data[start + 1]]
                first = start + fixed_bytes
                ids = struct.unpack_from("<" + id_format * data[first - 1], data, first)
                if ids != held_ids and held_ids:
                    self._decode(data, held, held_ids)
                held, held_ids = start, ids
            start = data.find(b"\x55", start + (length or 1))
        if held_ids:
            self._decode(data, held, held_ids)
        self._pending = data[start:] if start >= 0 else b""

    def _decode(self, data: bytes, start: int, ids: "tuple[int, ...]") -> None:
        kind, readings = data[start + 1], self._readings
        fixed_bytes, entry_bytes, _, distance_offset = _LAYOUTS[kind]
        at = start + fixed_bytes + distance_offset
        for node in ids:
            low, high, angle = struct.unpack_from("<Hbh", data, at)
            at += entry_bytes
            range_mm = high << 16 | low
            if range_mm <= 0 or node > _LARGEST_ID or (len(readings) >= _MOST_NODES and node not in readings):
                continue
            if kind == _AOA:
                readings[node] = lines.MODULE_BEARING, [node, range_mm / 1000, angle * _RAD_PER_COUNT]
            else:
                readings[node] = lines.MODULE_RANGE, [node, range_mm / 1000]
