"""One client of a serial port. It speaks RFC 2217 if its first byte is Telnet's, and else plain bytes."""

import re
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from serial import SerialBase
from serial.rfc2217 import IAC, M_NORMAL, PortManager

from motefield.virtual.onboard.protocol import UART_BAUD

_DATA = re.compile(rb"(?:[^\xff]+|\xff\xff)+")
_CHUNK_BYTES = 65536


class _Settings(SerialBase):
    """A port that is never opened, for PortManager to keep the client's settings in."""

    cts = dsr = ri = cd = False

    def reset_input_buffer(self) -> None:
        """Nothing is buffered on the way in or out."""

    reset_output_buffer = reset_input_buffer


class Client:
    def __init__(self, connection: socket.socket, on_lines: Callable[[bool, bool], None]) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connection = connection
        self._on_lines = on_lines
        self._settings: Any = _Settings(baudrate=UART_BAUD)  # type: ignore[abstract]
        self._settings.dtr = self._settings.rts = False
        self._has_spoken = False
        self._telnet: Any = None
        self._lock = threading.Lock()
        self.unsent = bytearray()

    @property
    def baud(self) -> int | None:
        return self._settings.baudrate if self._telnet else None

    def receive(self) -> Iterator[bytes]:
        """Serial data, in order with the calls of `on_lines`. Raises OSError once the client is gone."""
        if not (data := self.connection.recv(_CHUNK_BYTES)):
            raise ConnectionError
        if not self._has_spoken and data.startswith(IAC):
            self._telnet = PortManager(self._settings, self)  # type: ignore[arg-type]
        self._has_spoken = True
        yield from self._filter(data) if self._telnet else [data]

    def send(self, data: bytes) -> None:
        self.write(data.replace(IAC, IAC + IAC) if self._telnet else data)

    def write(self, raw: bytes) -> None:
        """Never waits: what does not fit goes with the next call. Safe from any thread."""
        with self._lock, suppress(OSError):
            self.unsent += raw
            if self.unsent:
                del self.unsent[: self.connection.send(self.unsent)]

    def _filter(self, data: bytes) -> Iterator[bytes]:
        """PortManager takes a byte at a time, so runs of data go round it."""
        telnet, settings, start = self._telnet, self._settings, 0
        while start < len(data):
            if telnet.mode == M_NORMAL and telnet.suboption is None and (run := _DATA.match(data, start)):
                yield run[0].replace(IAC + IAC, IAC)
                start = run.end()
                continue
            lines = settings.dtr, settings.rts
            try:
                yield from list(telnet.filter(data[start : start + 1]))
            except Exception as error:  # it does not check what it unpacks
                raise ConnectionError("the client does not follow RFC 2217") from error
            start += 1
            if lines != (settings.dtr, settings.rts):
                self._on_lines(settings.dtr, settings.rts)
