"""Serial ports: finding them, opening them without a reset, and reading many through unplugging."""

import errno
import logging
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Self

import serial
from serial.tools import list_ports

from motefield.errors import InputError

log = logging.getLogger(__name__)

BAUD = 115200
RETRY_S = 0.5
USB_BRIDGES = {
    (0x10C4, 0xEA60),  # CP210x
    (0x1A86, 0x7523),  # CH340
    (0x1A86, 0x55D3),  # CH343
    (0x1A86, 0x55D4),  # CH9102
    (0x0403, 0x6001),  # FT232R
    (0x0403, 0x6010),  # FT2232
    (0x303A, 0x1001),  # Espressif USB Serial/JTAG
    (0x303A, 0x4001),  # MicroPython's own USB port
}
_MOST_AT_ONCE = 32
_CHUNK_BYTES = 65536
_MAX_CHUNKS = 128  # at one go from one port, so that a flood starves no other


def find_ports() -> list[str]:
    """Those that MOTEFIELD_PORTS lists, or else the USB bridges."""
    if listed := os.environ.get("MOTEFIELD_PORTS", "").replace(",", " ").split():
        return listed
    return sorted(port.device for port in list_ports.comports() if (port.vid, port.pid) in USB_BRIDGES)


def set_rts(line: Any, asserted: bool) -> None:
    """Windows' own USB driver passes RTS on only with a write of DTR."""
    line.rts = asserted
    line.dtr = line.dtr


class Port:
    """One open port. DTR rises before RTS and falls after it: RTS alone holds an ESP32 in reset."""

    def __init__(self, name: str) -> None:
        try:
            self._serial: Any = serial.serial_for_url(name, BAUD, timeout=0, exclusive=True, do_not_open=True)
            # On sockets, pyserial would discard the first bytes, and its select() fails past 1024 files.
            self._is_socket = name.lower().startswith("socket://")
            self._is_telnet = name.lower().startswith("rfc2217://")
            if self._is_telnet:  # with no timeout, its read() gives one byte a call
                self._serial.timeout = RETRY_S
            else:
                self._serial.write_timeout = RETRY_S
            if self._is_socket:
                self._serial.reset_input_buffer = lambda: None  # type: ignore[method-assign]
            if sys.platform == "win32":  # its drivers raise the lines in an order of their own
                self._serial.dtr = self._serial.rts = False
            self._serial.open()
            if sys.platform == "win32":
                self._serial.dtr = True
                set_rts(self._serial, True)
        except (OSError, ValueError) as error:
            raise InputError(_explain(name, error)) from None

    def read(self) -> bytes:
        """What has arrived, without waiting. Raises OSError once the port is gone."""
        if self._is_telnet:
            self._check_telnet()
            return bytes(self._serial.read(self._serial.in_waiting))
        if not self._is_socket:
            return bytes(self._serial.read(_CHUNK_BYTES))
        try:
            data: bytes = self._serial._socket.recv(_CHUNK_BYTES)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionError("the other end closed")
        return data

    def write(self, data: bytes) -> None:
        """A short line. Raises OSError if the port is gone, or takes nothing."""
        self._check_telnet()
        if self._is_socket:
            self._serial._socket.sendall(data)
        else:
            self._serial.write(data)

    def close(self) -> None:
        with suppress(OSError):  # an unplugged port has no lines
            self._check_telnet()
            self._serial.rts = False
            self._serial.dtr = False
        with suppress(OSError):
            self._serial.close()

    def _check_telnet(self) -> None:
        """pyserial would notice only after waiting 3 s for an answer, or not at all."""
        if self._is_telnet and not (self._serial.is_open and self._serial._thread.is_alive()):
            raise ConnectionError("the other end closed")


class Ports:
    """The named ports, or else every USB bridge, also those plugged in later."""

    def __init__(self, names: Sequence[str]) -> None:
        self._discover = not names
        self.names = list(dict.fromkeys(names or find_ports()))
        if not self.names:
            raise InputError(
                "No board was found on USB. Plug one in with a data cable, or name its port with --port."
            )
        self._open: dict[str, Port] = {}
        self._closing = threading.Event()
        self._closers = ThreadPoolExecutor(len(self.names))  # pyserial sleeps 0.3 s to close a socket
        self._reopener = threading.Thread(target=self._reopen, daemon=True)

    def __enter__(self) -> Self:
        try:
            with ThreadPoolExecutor(_MOST_AT_ONCE) as openers:  # an RFC 2217 port takes 0.4 s
                list(openers.map(self._connect, self.names))
            self._open = {name: self._open[name] for name in self.names}
        except BaseException:
            self.__exit__()
            raise
        self._reopener.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        if self._reopener.is_alive():
            self._reopener.join()
        with self._closers:
            self._closers.map(Port.close, self._open.values())

    def drain(self) -> Iterator[tuple[str, bytes]]:
        """All that waits on every port."""
        for name, port in self._open.copy().items():
            try:
                for _ in range(_MAX_CHUNKS):
                    if not (data := port.read()):
                        break
                    yield name, data
            except OSError:
                self._closers.submit(self._open.pop(name).close)
                log.warning("Lost %s. Recording goes on, and takes it up again when it is back.", name)
                yield name, b"\n"  # ends a half line

    def write(self, name: str, data: bytes) -> None:
        """What a port cannot take is lost, as on a bad cable; `drain` finds out whether it is gone."""
        if port := self._open.get(name):
            with suppress(OSError):
                port.write(data)

    def _connect(self, name: str) -> None:
        self._open[name] = Port(name)

    def _reopen(self) -> None:
        while not self._closing.wait(RETRY_S):
            for name in find_ports() if self._discover else self.names:
                if name not in self._open and not self._closing.is_set():
                    with suppress(InputError):
                        self._connect(name)
                        log.info("%s is connected.", name)


def _explain(name: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    # Windows gives no code, and calls a busy port forbidden.
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"{name} is busy. Close the program that has it open, such as a serial monitor or a collect."
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"You may not open {name}. On Linux, join its group (usually `sudo usermod -aG dialout $USER`) "
            "and log in again."
        )
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        found = ", ".join(find_ports()) or "none"
        return f"There is no port {name}. Check the name and the cable. Boards found on USB: {found}."
    if isinstance(error.__context__, ConnectionRefusedError):
        return f"Nothing listens at {name}. Start `motefield virtual`, and use the ports that it prints."
    return f"Cannot open {name}: {error}. A port is like /dev/ttyUSB0, COM3 or rfc2217://127.0.0.1:5000."
