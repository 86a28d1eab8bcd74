"""An anemometer on RS-485 that speaks Modbus RTU. Speed and direction may be two devices on the bus.

They are asked in turn, and each reply is picked up by a later call, so nothing waits. A reply does not
name its register. So after a missing one the bus rests, lest a late speed be taken for a direction.

A `message` holds, for each request: its eight bytes, the number of bytes that came back, and those.
"""

import struct
import time

from micropython import const

from mote.drivers.anemometer import Anemometer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import UART

RXBUF_BYTES = const(256)
_REPLY_MS = const(500)  # cheap devices also want this long between requests
_REST_MS = const(2000)
_MOST_BYTES = const(32)  # a reply, the request's echo, and stray bytes from the turn of the bus
_LARGEST_FLOAT = 1e38


def _with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame + struct.pack("<H", crc)


class _Register:
    def __init__(self, described: "dict[str, Any]") -> None:
        device, function, address = described["device"], described["function"], described["address"]
        self._layout = {"uint16": ">H", "uint32": ">I", "float32": ">f"}[described["type"]]
        self._low_word_first, self._scale = described["low_word_first"], described["scale"]
        self._largest = described["largest_count"] or _LARGEST_FLOAT
        size = struct.calcsize(self._layout)
        self.request = _with_crc(struct.pack(">BBHH", device, function, address, size // 2))
        self._header = bytes((device, function, size))

    def value_in(self, received: bytes) -> "float | None":
        received = received.replace(self.request, b"")  # an echo and a stray zero can pass for a reply
        start = received.find(self._header)
        while start >= 0:
            end = start + 3 + self._header[2]
            if _with_crc(received[start:end]) == received[start : end + 2]:
                data = received[start + 3 : end]
                count = struct.unpack(self._layout, data[2:] + data[:2] if self._low_word_first else data)[0]
                return float(count * self._scale) if 0 <= count <= self._largest else None
            start = received.find(self._header, start + 1)
        return None


class ModbusAnemometer(Anemometer):
    def __init__(self, uart: "UART", north_rad: float, modbus: "dict[str, Any]") -> None:
        super().__init__(north_rad)
        self._uart = uart
        self._speed, self._direction = _Register(modbus["speed"]), _Register(modbus["direction"])
        self._asked: _Register | None = None
        self._asked_ms, self._wait_ms = time.ticks_ms(), 0
        self._exchanges = b""
        self._speed_m_per_s = 0.0

    def listen(self) -> None:
        now_ms = time.ticks_ms()
        if 0 <= time.ticks_diff(now_ms, self._asked_ms) < self._wait_ms:
            return
        waiting = self._uart.any()
        received = ((self._uart.read(waiting) if waiting else None) or b"")[:_MOST_BYTES]
        self._asked = self._hear(self._asked, received) if self._asked else self._speed
        self._asked_ms, self._wait_ms = now_ms, _REPLY_MS if self._asked else _REST_MS
        if self._asked:
            self._uart.write(self._asked.request)

    def _hear(self, asked: _Register, received: bytes) -> "_Register | None":
        """Returns what to ask for next."""
        exchanges = self._exchanges + asked.request + bytes((len(received),)) + received
        self._exchanges, value = b"", asked.value_in(received)
        if value is None:
            self._add(exchanges, None, None)
            return None
        if asked is self._speed:
            self._exchanges, self._speed_m_per_s = exchanges, value
            return self._direction
        # In still air a vane stays where it was.
        self._add(exchanges, self._speed_m_per_s, value if self._speed_m_per_s else None)
        return self._speed
