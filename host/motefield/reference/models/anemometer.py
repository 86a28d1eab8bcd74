"""What an anemometer's message says, read anew from the protocols and the site's own description."""

import math
import re
import struct
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from motefield.arrays import Floats
from motefield.reference.models.messages import nmea_sentences
from motefield.site.model import LeakSearch, Register
from motefield.site.settings.schema import AnemometerSettings

_FASTEST_M_PER_S = 100
_MILE_M, _FOOT_M, _NAUTICAL_MILE_M = 1609.344, 0.3048, 1852
_METRES_AN_HOUR = {"M": 3600, "K": 1000, "N": _NAUTICAL_MILE_M, "S": _MILE_M, "P": _MILE_M, "F": 60 * _FOOT_M}
_SOUND_STATUSES = ("A", "00", "50", "51", "60")
HEATER_STATUSES = ("62", "63", "65")  # Gill's; the wind is still good
_NUMBER = r" *[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)? *"
_MWV = re.compile(rf"..MWV,({_NUMBER}|),[RT],({_NUMBER}),([{''.join(_METRES_AN_HOUR)}]),([^,]*)")
_REQUEST_BYTES = 8


class Wind(NamedTuple):
    speed_m_per_s: float
    from_deg: float | None  # clockwise from the north mark; None in calm air

    def excess(self) -> float:
        """Above 0 if no anemometer can mean this."""
        if self.speed_m_per_s < 0:
            return math.inf
        return max(self.speed_m_per_s / _FASTEST_M_PER_S, abs(self.from_deg or 0) / 360) - 1

    def sums(self, north_deg: float) -> Floats:
        """One sample: its count, its speed, and the unit vector along which the air moves."""
        if self.from_deg is None:
            return np.array([1, self.speed_m_per_s, 0, 0])
        towards_rad = math.radians(north_deg + self.from_deg + 180)
        return np.array([1, self.speed_m_per_s, math.sin(towards_rad), math.cos(towards_rad)])


@dataclass(frozen=True)
class Reply:
    """What came back to one Modbus request. `number` is the register's count, or the exception's code."""

    register: Register
    outcome: Literal["read", "too large", "refused", "garbled", "echo", "silent", "wrong request"]
    number: float = 0


def described(fitted: AnemometerSettings) -> LeakSearch:
    """The anemometer in a mote's settings, in the site's terms."""
    keys = {"baud": fitted["baud"]} | fitted.get("modbus", {})
    return LeakSearch.model_validate({f"anemometer_{key}": value for key, value in keys.items()})


def wind_in(message: bytes, leaks: LeakSearch) -> Wind | None:
    if leaks.anemometer_model == "mwv":
        return _mwv_wind(message)
    replies = modbus_replies(message, leaks)
    if [reply.outcome for reply in replies] != ["read", "read"]:
        return None
    speed_m_per_s, from_deg = (reply.number * reply.register.scale for reply in replies)
    return Wind(speed_m_per_s, from_deg if speed_m_per_s else None)


def sentence_body(line: bytes) -> str:
    """What lies between $ and *, or nothing if the checksum is wrong."""
    return b",".join(next(nmea_sentences(line + b"\n"), [])).decode("latin-1")


def _mwv_wind(line: bytes) -> Wind | None:
    found = _MWV.fullmatch(sentence_body(line))
    if not found or found[4] not in _SOUND_STATUSES + HEATER_STATUSES:
        return None
    return Wind(float(found[2]) * _METRES_AN_HOUR[found[3]] / 3600, float(found[1]) if found[1] else None)


def modbus_replies(message: bytes, leaks: LeakSearch) -> list[Reply]:
    """The speed's and then the direction's, as far as the mote came."""
    replies = []
    for register in (leaks.anemometer_speed, leaks.anemometer_direction):
        if register and len(message) > _REQUEST_BYTES:
            end = _REQUEST_BYTES + 1 + message[_REQUEST_BYTES]
            replies.append(_reply(register, message[:_REQUEST_BYTES], message[_REQUEST_BYTES + 1 : end]))
            message = message[end:]
    return replies


def _reply(register: Register, request: bytes, received: bytes) -> Reply:
    asked = (register.device, register.function, register.address, register.words)
    if struct.unpack(">BBHH", request[:6]) != asked or _crc_remainder(request):
        return Reply(register, "wrong request")
    was_echoed, received = request in received, received.replace(request, b"")
    if data := _payload(
        received, [register.device, register.function, 2 * register.words], 2 * register.words
    ):
        words = np.frombuffer(data, ">u2")[:: -1 if register.low_word_first else 1]
        count = float(np.frombuffer(words.tobytes(), np.dtype(register.type).newbyteorder(">"))[0])
        fits = math.isfinite(count) and 0 <= count <= (register.largest_count or math.inf)
        return Reply(register, "read" if fits else "too large", count)
    if code := _payload(received, [register.device, register.function + 128], 1):
        return Reply(register, "refused", code[0])
    if received.strip(b"\x00\xff"):
        return Reply(register, "garbled")
    return Reply(register, "echo" if was_echoed else "silent")


def _payload(received: bytes, header: list[int], size: int) -> bytes | None:
    length = len(header) + size + 2
    frames = (received[start : start + length] for start in range(len(received) - length + 1))
    sound = (frame for frame in frames if frame.startswith(bytes(header)) and not _crc_remainder(frame))
    return next((frame[len(header) : -2] for frame in sound), None)


def _crc_remainder(frame: bytes) -> int:
    """By long division by x^16 + x^15 + x^2 + 1, of the bits in the order that they are sent. 0 if sound."""
    bits = "".join(f"{byte:08b}"[::-1] for byte in frame)
    remainder = int(bits, 2) ^ 0xFFFF << len(bits) - 16
    while remainder >> 16:
        remainder ^= 0x18005 << remainder.bit_length() - 17
    return remainder
