"""Lines `$field,field,...*XX` from a UART, as in NMEA 0183. XX is the XOR of what lies between $ and *."""

from micropython import const

from mote.drivers import tap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART

RXBUF_BYTES = const(2048)
_MAX_LINE_BYTES = const(128)
_LARGEST_NUMBER = 1e38  # still finite in float32


def number(field: bytes) -> "float | None":
    # MicroPython's float() takes "." and "e5" for zero.
    if not field.strip(b" +-.")[:1].isdigit():
        return None
    try:
        value = float(field)
    except ValueError:
        return None
    return value if abs(value) <= _LARGEST_NUMBER else None


def _fields(line: bytes) -> "list[bytes] | None":
    start = line.rfind(b"$")
    line = line[start + 1 :].rstrip(b"\r")
    if start < 0 or len(line) > _MAX_LINE_BYTES - 3 or line[-3:-2] != b"*":
        return None
    checksum = 0
    for byte in line[:-3]:
        checksum ^= byte
    return line[:-3].split(b",") if line[-2:].upper() == f"{checksum:02X}".encode() else None


class Sentences:
    def __init__(self, uart: "UART", tag: int = 0) -> None:
        """`tag` is that of its tap, if it has one."""
        self._uart = uart
        self._tag = tag
        self._pending = b""
        self._allowed_bytes = 0
        self.line = b""  # the last one, as it came
        self.broken = 0

    def begin(self) -> None:
        """Allow another bufferful, so that endless noise cannot hold the caller."""
        self._allowed_bytes = RXBUF_BYTES

    def next(self) -> "list[bytes] | None":
        """The fields of the next line whose checksum is right. Never waits."""
        while True:
            end = self._pending.find(b"\n")
            if end >= 0:
                self.line, self._pending = self._pending[:end], self._pending[end + 1 :]
                if fields := _fields(self.line):
                    return fields
                self.broken = (self.broken + 1) & 0xFFFF
                continue
            count = min(self._uart.any(), _MAX_LINE_BYTES, self._allowed_bytes)
            chunk = self._uart.read(count) if count else None
            if not chunk:
                return None
            tap.note(self._tag, chunk)
            self._allowed_bytes -= len(chunk)
            self._pending = self._pending[-_MAX_LINE_BYTES:] + chunk
