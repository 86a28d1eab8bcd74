"""Wind sensors on one RS-485 bus that speak Modbus RTU, behind a transceiver that turns by itself.

A device ignores a frame with a wrong CRC or another's address, and one that comes too soon after its last.
It refuses functions and registers that it lacks. Two devices at one address answer over each other.
The turn of the bus leaves stray bytes, some transceivers echo the request, and the cable spoils replies.
"""

import struct

from .serial_line import SerialPart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _DEVICE_FAILURE = 1, 2, 3, 4
_REQUEST_BYTES, _MOST_REGISTERS = 8, 125
_SILENCE_BYTES = 3.5  # ends a frame
_RECOVERY_US = 200_000
_STRAY_EVERY, _SPOILT_EVERY = 5, 97  # replies
_LAYOUTS = {"uint16": ">H", "uint32": ">I", "float32": ">f"}


def framed(body: bytes) -> bytes:
    crc = 0xFFFF
    for bit in (byte >> place & 1 for byte in body for place in range(8)):
        crc = (crc >> 1) ^ (0xA001 if (crc ^ bit) & 1 else 0)
    return body + bytes((crc & 0xFF, crc >> 8))


def _words(held: "dict[str, Any]", value: float) -> "list[bytes]":
    count = min(value / held["scale"], held["largest_count"] or 1e9)
    layout = _LAYOUTS[held["type"]]
    if layout != ">f":
        count = min(round(count), 256 ** struct.calcsize(layout) - 1)
    data = struct.pack(layout, count)
    words = [data[at : at + 2] for at in range(0, len(data), 2)]
    return words[::-1] if held["low_word_first"] else words


class ModbusAnemometerChip(SerialPart):
    """`registers` describes the speed's and the direction's, as a site does."""

    latency_us = 30_000
    separate = False  # two devices even if they have one address, as when they are new

    def __init__(
        self,
        now_us: "Callable[[], int]",
        baud: int,
        parity: str,
        north_deg: float,
        registers: "list[dict[str, Any]]",
        echoes: bool = False,
    ) -> None:
        super().__init__(now_us)
        self.baud, self.parity = baud, {"none": None, "even": 0, "odd": 1}[parity]
        self._north_deg, self._registers, self._echoes = north_deg, registers, echoes
        self._wind = (0.0, 0.0)
        self._frame, self._heard_us, self._count = b"", 0, 0
        self._ready_us: "dict[int, int]" = {}

    def measure(self, _at_us: int, speed_m_per_s: float, from_deg: float) -> None:
        self._wind = (speed_m_per_s, (from_deg - self._north_deg) % 360)

    def _hear(self, byte: int, at_us: int, powered_for_us: int) -> None:
        if at_us - self._heard_us > (1 + _SILENCE_BYTES) * self._byte_us():
            self._frame = b""
        self._frame, self._heard_us = self._frame + bytes((byte,)), at_us
        if self._echoes:
            self._say(bytes((byte,)), at_us - self._byte_us())
        frame = self._frame
        if (
            len(frame) != _REQUEST_BYTES
            or framed(frame[:-2]) != frame
            or at_us < self._ready_us.get(frame[0], 0)
        ):
            return
        held = [pair for pair in zip(self._registers, self._wind) if pair[0]["device"] == frame[0]]
        if not held:
            return
        replies = [
            self._reply(frame, one) for one in ([[pair] for pair in held] if self.separate else [held])
        ]
        reply = replies[0]
        if len(replies) > 1:  # the second starts a little later, and a low level wins
            reply = bytes([a & b for a, b in zip(reply + b"\xff", b"\xff" + replies[1])])
        self._count += 1
        if self._count % _SPOILT_EVERY == 0:
            reply = reply[:3] + bytes((reply[3] ^ 1,)) + reply[4:]
        if self._count % _STRAY_EVERY == 0:
            reply = b"\x00" + reply + b"\x00"
        self._ready_us[frame[0]] = self._say(reply, at_us + self.latency_us) + _RECOVERY_US

    def _reply(self, frame: bytes, held: "list[tuple[dict[str, Any], float]]") -> bytes:
        device, function, first, count = struct.unpack(">BBHH", frame[:6])
        failed = self._wind[0] != self._wind[0]
        words = {
            register["address"] + offset: word
            for register, value in held
            if register["function"] == function
            for offset, word in enumerate(_words(register, 0 if failed else value))
        }
        if not words:
            error = _ILLEGAL_FUNCTION
        elif not 1 <= count <= _MOST_REGISTERS:
            error = _ILLEGAL_VALUE
        elif any(address not in words for address in range(first, first + count)):
            error = _ILLEGAL_ADDRESS
        elif failed:
            error = _DEVICE_FAILURE
        else:
            data = b"".join([words[address] for address in range(first, first + count)])
            return framed(bytes((device, function, len(data))) + data)
        return framed(bytes((device, function | 0x80, error)))
