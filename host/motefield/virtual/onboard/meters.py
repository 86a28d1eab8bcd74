"""How long each radio has been on, which is what drains a battery, and when the heap is collected."""

import struct

from . import cpu, link, protocol
from .heap import heap

_BOOT_US = cpu.now_us


class _Meter:
    def __init__(self) -> None:
        self._on = False
        self._total_us = self._since_us = 0

    def switch(self, on: bool) -> None:
        self._total_us, self._since_us, self._on = self.on_us(), cpu.now_us, on

    def on_us(self) -> int:
        return int(self._total_us + self._on * (cpu.now_us - self._since_us))


wifi, uwb = _Meter(), _Meter()


def _answer(_time_us: int, _body: bytes) -> None:
    body = struct.pack(protocol.METER_BODY, cpu.now_us - _BOOT_US, wifi.on_us(), uwb.on_us())
    link.post(protocol.METER, cpu.now_us, body)


link.handlers[protocol.METER] = _answer
heap.on_collection = lambda asked_for: link.post(protocol.COLLECTION, cpu.now_us, bytes([asked_for]))
