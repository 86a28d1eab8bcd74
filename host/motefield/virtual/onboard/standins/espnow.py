"""`espnow`, with the limits and errors of the ESP32 port. No encryption, callbacks or other rates."""

import struct

from .. import chip_figures, cpu, link, protocol
from ..chance import Chance
from ..config import CONFIG
from ..heap import heap
from .network import Radio
from .time import local_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

MAX_DATA_LEN = CONFIG["espnow_bytes"]
ADDR_LEN = 6
MAX_TOTAL_PEER_NUM = 20

_IS_1_28 = MAX_DATA_LEN == 250  # the release that raised the limit also empties the ring after an error
_HEAD_BYTES = 7 if _IS_1_28 else 8
_RING_HEADER_BYTES = _HEAD_BYTES + ADDR_LEN
# Wi-Fi's task puts a packet into the ring in three steps, and a read between them is torn. Assumed: the
# steps take 10 us of the 2.6 ms from one packet to the next. So one in 256 is torn of the reads that
# take the newest packet just as it is seen, unless `stats` has counted it, which it does once it is whole.
_JUST_SEEN_US = 3600
_QUEUE_PACKETS = 32
_NO_MEM_PATIENCE_US = 2_000_000
_RESPONSE_PATIENCE_US = 100_000
_POLL_US = 500
_IS_FIXED = 2
_SEND_US = 100
_ERROR_CODES = {
    "NOT_INIT": 0x3065,
    "ARG": 0x3066,
    "NO_MEM": 0x3067,
    "FULL": 0x3068,
    "NOT_FOUND": 0x3069,
    "EXIST": 0x306B,
    "IF": 0x306C,
    "CHAN": 0x306D,
}


def _error(name: str) -> OSError:
    return OSError(-_ERROR_CODES[name], "ESP_ERR_ESPNOW_" + name)


def _address(mac: bytes) -> bytes:
    if len(mac) != ADDR_LEN:
        raise ValueError("invalid buffer length")
    return bytes(mac)


def _poll(done: "Callable[[], object]", patience_us: int) -> bool:
    """Wait until `done`; a negative patience never ends."""
    deadline_us = cpu.now_us + patience_us
    while not done():
        if patience_us >= 0 and cpu.now_us >= deadline_us:
            return False
        cpu.wait_until(cpu.now_us + _POLL_US)
        link.look_exactly()
    return True


class _PeersTable(dict):
    """The port locks it whenever it adds a sender. `flags` is the word that holds the lock."""

    flags = _IS_FIXED

    def clear(self) -> None:
        if self.flags & _IS_FIXED:
            raise TypeError
        super().clear()


class _ESPNow:
    def __init__(self) -> None:
        self.peers_table = _PeersTable()
        self._config = {"rxbuf": 2 * (_RING_HEADER_BYTES + MAX_DATA_LEN), "timeout_ms": 300_000}
        self._active = False
        self._peers: "dict[bytes, int]" = {}
        self._ring: "list[tuple[bytes, bytes, int, int]]" = []
        self._ring_free = 0
        self._stray_bytes = 0  # at the ring's start: what is left of a packet whose head has been read
        self._doubtful_until_us = 0
        self._chance = Chance("espnow")
        self._sent = self._answered = self._failed = self._received = self._dropped = 0
        self._earliest_done_us = 0
        self._rooms: "dict[int, tuple[bytearray, int]]" = {}
        self._data = [None, bytearray(MAX_DATA_LEN)]
        link.handlers[protocol.ESPNOW] = self._arrive
        link.handlers[protocol.ESPNOW_DONE] = self._answer

    def active(self, wanted: "bool | None" = None) -> bool:
        if wanted is not None and bool(wanted) != self._active:
            if not Radio.initialized:
                raise OSError(-0x3001, "ESP_ERR_WIFI_NOT_INIT")
            cpu.enter()
            link.look_exactly()
            self._active = bool(wanted)
            self._ring, self._ring_free, self._peers = [], self._config["rxbuf"] - 1, {}
            self._stray_bytes = 0
            heap.ring_bytes = self._config["rxbuf"] * self._active
            cpu.leave()
        return self._active

    def config(self, name: "str | None" = None, **values: int) -> "int | None":
        for key in values:
            if key not in self._config:
                raise TypeError("extra keyword arguments given")
        self._config.update(values)
        if name is not None and name not in self._config:
            raise ValueError("unknown config param")
        return None if name is None else self._config[name]

    def add_peer(self, mac: bytes, *, channel: int = 0) -> None:
        mac = _address(mac)
        self._require_active()
        if mac in self._peers:
            raise _error("EXIST")
        if len(self._peers) == MAX_TOTAL_PEER_NUM:
            raise _error("FULL")
        self._peers[mac] = channel

    def del_peer(self, mac: bytes) -> None:
        self._require_active()
        if self._peers.pop(_address(mac), None) is None:
            raise _error("NOT_FOUND")

    def stats(self) -> "tuple[int, ...]":
        self._look()
        self._doubtful_until_us = 0
        return self._sent, self._answered, self._failed, self._received, self._dropped

    def send(self, mac: bytes, message: "bytes | str", sync: "bool | None" = True) -> bool:
        cpu.enter(chip_figures.STARVED_SEND_US if heap.starves_wifi() else _SEND_US)
        self._require_active()
        mac = _address(mac)
        payload = message.encode() if isinstance(message, str) else bytes(message)
        self._check_sendable(mac, payload)
        sync = sync is None or bool(sync)
        if sync:
            self._await_answers()
        failed = self._failed
        if not _poll(self._has_room, _NO_MEM_PATIENCE_US):
            raise _error("NO_MEM")
        link.post(
            protocol.ESPNOW, cpu.now_us, struct.pack(protocol.ESPNOW_BODY, mac, Radio.channel, 0) + payload
        )
        self._sent += 1
        start_us = max(self._earliest_done_us, cpu.now_us) + protocol.ESPNOW_QUEUE_US
        self._earliest_done_us = start_us + protocol.espnow_air_us(len(payload))
        if sync:
            self._await_answers()
        cpu.leave()
        return not sync or self._failed == failed

    def any(self) -> bool:
        self._require_active()
        self._look()
        return bool(self._ring or self._stray_bytes)

    def recvinto(self, data: "list[Any]", timeout_ms: "int | None" = None) -> int:
        cpu.enter()
        self._require_active()
        link.glance()
        if timeout_ms != 0:
            self._await_packet(self._config["timeout_ms"] if timeout_ms is None else timeout_ms)
        if self._stray_bytes >= _HEAD_BYTES or (self._ring and (self._stray_bytes or self._is_torn())):
            self._misread()
        length = self._take(data) if self._ring else 0
        cpu.leave()
        return length

    def irecv(self, timeout_ms: "int | None" = None) -> "Any":
        return self._data if self.recvinto(self._data, timeout_ms) else (None, None)

    def recv(self, timeout_ms: "int | None" = None) -> "Any":
        mac, message = self.irecv(timeout_ms)
        return [mac, bytes(message)] if mac else (None, None)

    def _has_room(self) -> bool:
        return not Radio.jammed and self._sent - self._answered < _QUEUE_PACKETS

    def _look(self) -> None:
        cpu.enter()
        link.glance()
        cpu.leave()

    def _require_active(self) -> None:
        if not self._active:
            raise _error("NOT_INIT")

    def _check_sendable(self, mac: bytes, payload: bytes) -> None:
        if not 0 < len(payload) <= MAX_DATA_LEN:
            raise _error("ARG")
        if mac not in self._peers:
            raise _error("NOT_FOUND")
        if not Radio.started:
            raise _error("IF")
        if self._peers[mac] not in (0, Radio.channel):
            raise _error("CHAN")

    def _await_packet(self, timeout_ms: int) -> None:
        _poll(lambda: self._ring or self._stray_bytes >= _HEAD_BYTES, timeout_ms * 1000)

    def _await_answers(self) -> None:
        if self._answered < self._sent:
            deadline_us = cpu.now_us + _RESPONSE_PATIENCE_US
            cpu.wait_until(min(self._earliest_done_us, deadline_us))
            link.look_exactly()
            if not _poll(lambda: self._answered == self._sent, deadline_us - cpu.now_us):
                raise OSError(116)  # ETIMEDOUT on the ESP32

    def _is_torn(self) -> bool:
        return len(self._ring) == 1 and cpu.now_us < self._doubtful_until_us and not self._chance.take(1)[0]

    def _misread(self) -> None:
        """1.28 takes a head's worth of bytes each time, and is in step again only if they come out even."""
        while self._ring and (self._stray_bytes < _HEAD_BYTES or not _IS_1_28):
            self._stray_bytes += _RING_HEADER_BYTES + len(self._ring.pop(0)[1])
        eaten_bytes = _HEAD_BYTES if _IS_1_28 else self._stray_bytes
        self._stray_bytes -= eaten_bytes
        self._ring_free += eaten_bytes
        cpu.leave()
        raise ValueError("ESPNow.recv(): buffer error")

    def _take(self, data: "list[Any]") -> int:
        if not self._fill(data[1], self._ring[0][1]):
            self._misread()
        mac, payload, rssi, time_ms = self._ring.pop(0)
        self._ring_free += _RING_HEADER_BYTES + len(payload)
        if mac not in self.peers_table:
            self.peers_table.flags |= _IS_FIXED
        self.peers_table[mac] = [rssi, time_ms]
        data[0] = mac
        if len(data) >= 4:
            data[2], data[3] = rssi, time_ms
        return len(payload)

    def _fill(self, buffer: "Any", payload: bytes) -> bool:
        """A bytearray takes the packet's length, and gets its first size back for the next one."""
        known = self._rooms.get(id(buffer))
        if len(payload) > (known[1] if known else len(buffer)):
            return False
        if not isinstance(buffer, bytearray):
            buffer[: len(payload)] = payload
            return True
        if not known:
            if len(self._rooms) >= 4:  # a firmware may bring a new buffer each time
                self._rooms.clear()
            self._rooms[id(buffer)] = buffer, len(buffer)
        try:
            buffer[:] = payload
        except Exception:  # CPython will not resize under a memoryview; MicroPython has no BufferError
            buffer[: len(payload)] = payload
        return True

    def _arrive(self, end_us: int, body: bytes) -> None:
        mac, channel, rssi = struct.unpack_from(protocol.ESPNOW_BODY, body)
        if Radio.deaf or not (self._active and Radio.started and channel == Radio.channel):
            return
        if heap.starves_wifi():  # it has no buffer for the frame, and nothing counts the loss
            return
        size = _RING_HEADER_BYTES + len(body) - protocol.ESPNOW_BODY_BYTES
        if size >= self._ring_free:
            self._dropped += 1
            return
        self._ring_free -= size
        self._received += 1
        self._doubtful_until_us = end_us + _JUST_SEEN_US
        # Unlike ticks_ms, this stamp wraps at 2^32.
        time_ms = local_us(end_us) // 1000 & 0xFFFFFFFF
        self._ring.append((mac, body[protocol.ESPNOW_BODY_BYTES :], rssi, time_ms))

    def _answer(self, _time_us: int, delivered: bytes) -> None:
        self._answered += 1
        self._failed += not delivered[0]


_only = _ESPNow()


def ESPNow() -> _ESPNow:
    return _only
