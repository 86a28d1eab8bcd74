"""What the parts' bytes mean, by their makers' documents. The bytes may begin and end within a message."""

import math
import re
import struct
from collections.abc import Iterator
from functools import reduce
from operator import xor

_ADS1115_FULL_SCALE_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
_AIN0_TO_GROUND = 4
ADC_SAMPLES = 16
_LONGEST_SENTENCE_BYTES = 122  # between $ and *
_DECIMAL = re.compile(rb" *[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)? *")
_FALCON_SAMPLES = slice(
    2, None, 4
)  # after the status and the mean, five times a value and three other fields
_MOST_LINKTRACK_NODES = 64
# By frame type: the bytes before the nodes, and a node's id, its distance and maybe its angle
_LINKTRACK_FRAMES = {
    0x04: (119, struct.Struct("<xB3s8x")),
    0x05: (21, struct.Struct("<xB3s2x")),
    0x07: (21, struct.Struct("<xB3sh4x")),
    0x08: (24, struct.Struct("<xI3s2x")),
}

Message = tuple[str, tuple[float, ...]]  # its kind, which is a letter, and its numbers


def ads1115_volts(words: bytes) -> float | None:
    """The last two words are the configuration and the result. None unless AIN0 was converted."""
    if len(words) < 4:
        return None
    config, code = struct.unpack(">Hh", words[-4:])
    if config >> 15 == 0 or config >> 12 & 7 != _AIN0_TO_GROUND:
        return None
    return float(code * _ADS1115_FULL_SCALE_V[config >> 9 & 7] / 32768)


def converter_microvolts(samples: bytes, lowest_uv: int) -> int | None:
    """The mean of the samples that are not grounded, if those are the most; else the last grounded one."""
    if len(samples) != 4 * ADC_SAMPLES:
        return None
    values = [value for (value,) in struct.iter_unpack("<I", samples)]
    good, grounded = [uv for uv in values if uv >= lowest_uv], [uv for uv in values if uv < lowest_uv]
    return int(sum(good) // len(good) if len(good) > len(grounded) else grounded[-1])


def hygrometer_ticks(reply: bytes) -> tuple[int, int] | None:
    """Temperature, then humidity. Each word has a CRC-8 of polynomial 0x31, which starts from 0xFF."""
    if len(reply) != 6 or _crc8(reply[:3]) or _crc8(reply[3:]):
        return None
    return int.from_bytes(reply[:2]), int.from_bytes(reply[3:5])


def _crc8(data: bytes) -> int:
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x131 if crc & 0x80 else 0)
    return crc


def mh441d_count(data: bytes) -> int | None:
    """Of the first reply."""
    reply = re.search(rb"\xff(\x86.{6})(.)", data, re.DOTALL)
    return int.from_bytes(reply[1][1:3]) if reply and reply[2][0] == -sum(reply[1]) % 256 else None


# For each part that counts in steps, by its word in the `sensor` column.
GAS_COUNTS = {"mh441d": mh441d_count}


def laser_falcon_reply(data: bytes) -> tuple[int, int, int] | None:
    """Of the last measurement: the mean in ppm·m, the status, and the sum of its samples."""
    replies = re.findall(rb"\x02(ETC:FWD ((?:[^;\x03]*;){22})\x03)(.)", data, re.DOTALL)
    for framed, text, check in reversed(replies):
        fields = text.split(b";")[:-1]
        wanted = fields[:2] + fields[_FALCON_SAMPLES]
        if reduce(xor, framed) == check[0] and all(field.isdigit() for field in wanted):
            status, mean, *samples = map(int, wanted)
            if status != 1 or min(samples) - 1 <= mean <= max(samples) + 1:  # else two errors have cancelled
                return mean, status, sum(samples)
    return None


def nmea_sentences(data: bytes) -> Iterator[list[bytes]]:
    """The fields of each whole line whose checksum is right."""
    for body, check in re.findall(rb"\$([^$\n]+)\*([0-9A-Fa-f]{2})\r*\n", data):
        if len(body) <= _LONGEST_SENTENCE_BYTES and reduce(xor, body) == int(check, 16):
            yield body.split(b",")


def instrument_lines(data: bytes) -> Iterator[Message]:
    for kind, *fields in nmea_sentences(data):
        if re.fullmatch(rb"[A-Z]", kind) and all(map(_DECIMAL.fullmatch, fields)):
            numbers = tuple(map(float, fields))
            if all(abs(number) < 1e38 for number in numbers):
                yield kind.decode(), numbers


def linktrack_lines(data: bytes) -> list[Message] | None:
    """Of each whole frame in turn: "D", id and metres for each node, or "A" with the angle in radians too."""
    lines, at = None, 0
    while (at := data.find(0x55, at)) >= 0 and at + 4 <= len(data):
        length = int.from_bytes(data[at + 2 : at + 4], "little")
        frame, (head_bytes, node) = data[at : at + length], _LINKTRACK_FRAMES.get(data[at + 1], (0, None))
        at += 1
        if node is None or length - 1 - head_bytes not in range(
            0, node.size * _MOST_LINKTRACK_NODES + 1, node.size
        ):
            continue
        if len(frame) < length:
            break
        if (
            sum(frame[:-1]) % 256 == frame[-1]
            and frame[head_bytes - 1] * node.size == length - 1 - head_bytes
        ):
            at, lines = at - 1 + length, lines or []
            for node_id, distance, *angle in node.iter_unpack(frame[head_bytes:-1]):
                range_m = int.from_bytes(distance, "little", signed=True) / 1000
                angle_rad = [math.radians(hundredths / 100) for hundredths in angle]
                lines.append(("A" if angle else "D", (node_id, range_m, *angle_rad)))
    return lines
