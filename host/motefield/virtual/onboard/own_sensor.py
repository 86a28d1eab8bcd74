"""What the user's own sensor file meets on a virtual board: their stand-in for the chip, on the I2C bus."""

import io
import struct
import sys

from . import link, protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MODULE = "mote.own_code_sensor"
_ADDRESSES = range(0x08, 0x78)
_ENODEV = 19


class OwnSensor:
    """`chips` are for the bus. `described` has the stand-in, the first reading, and `from_log`."""

    def __init__(self, described: "dict[str, Any]") -> None:
        self._reading: "list[float] | None" = described["reading"]
        self._names: "dict[str, Any]" = {}
        self._user_module: Any = None
        self._stand_in = stand_in = described["stand_in"]
        self.chips = {address: _Chip(self, address) for address in _ADDRESSES} if stand_in else {}
        link.handlers[protocol.OWN_SENSOR] = self._change
        try:  # now, so that it does not count as the board's heap
            self._code = stand_in and compile(stand_in["source"], stand_in["name"], "exec")
        except SyntaxError:
            self._code = None  # `answer` meets it again
        if described["from_log"] or not stand_in:
            sys.modules[_MODULE] = self  # type: ignore[assignment]
            self.read = self._read_once

    def answer(self, address: int, written: bytes, count: int) -> bytes:
        link.look()
        name, source = self._stand_in["name"], self._stand_in["source"]
        try:
            if not self._names:
                names: "dict[str, Any]" = {"__name__": "stand_in"}
                exec(self._code or compile(source, name, "exec"), names)
                self._names = names
            sent = self._names["answer"](address, written, count, list(self._reading or ()))
        except Exception as error:
            raise RuntimeError(f"{name}, line {_line(error, name)}: {type(error).__name__}: {error}")
        if sent is None:
            raise OSError(_ENODEV)
        if not isinstance(sent, (bytes, bytearray)):
            raise RuntimeError(f"{name} returned a {type(sent).__name__}, not bytes")
        return (bytes(sent) + b"\xff" * count)[:count]  # a bus that nobody drives reads high

    def _read_once(self, bus: "Any") -> "Any":
        """In place of the user's `read`, which is left out in a gap of a log, or if it has no chip to ask."""
        link.look()
        try:
            if not (self._reading and self._stand_in):
                return self._reading
            if not self._user_module:
                del sys.modules[_MODULE]
                __import__(_MODULE)
                self._user_module = sys.modules[_MODULE]
            return self._user_module.read(bus)
        finally:
            sys.modules[_MODULE] = self  # type: ignore[assignment]
            self._reading = None

    def _change(self, _time_us: int, body: bytes) -> None:
        self._reading = list(struct.unpack(f"<{len(body) // 8}d", body))


class _Chip:
    def __init__(self, sensor: OwnSensor, address: int) -> None:
        self._sensor = sensor
        self._address = address
        self._written = b""

    def write(self, data: bytes) -> None:
        self._sensor.answer(self._address, data, 0)
        self._written = data or self._written

    def read(self, count: int) -> bytes:
        return self._sensor.answer(self._address, self._written, count)

    def acknowledges(self) -> bool:
        try:
            self.write(b"")
        except OSError:
            return False
        return True


def _line(error: BaseException, name: str) -> str:
    stream = io.StringIO()
    if hasattr(sys, "print_exception"):
        sys.print_exception(error, stream)
    else:
        import traceback

        traceback.print_exception(error, file=stream)
    _, found, rest = stream.getvalue().rpartition(name + '", line ')
    return rest.split()[0].rstrip(",") if found else "1"
