"""A board's console, as a plain TCP socket on loopback: the fast port that `simulate` reads."""

import socket
import sys
import threading
import time
from contextlib import suppress

from motefield.serial.console import ConsoleReader, Received
from motefield.virtual.ports.virtual_reply import VirtualReply

_PATIENCE_S = 0.1
_ANSWER_S = 3.0
_FILES_PER_BOARD = 6  # two pipes, the listener, its selector, and both ends of a connection


def allow_open_files(boards: int) -> None:
    """Many systems start a program with room for only 256 or 1024."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 256 + _FILES_PER_BOARD * boards
        if soft != resource.RLIM_INFINITY and soft < wanted:
            allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))


class SerialPort:
    """The newest connection has the port. With none, output is lost, as on a real board.

    It waits for a slow reader until `closing` is set. Once the host has sent anything, be it a newline,
    `read` also waits for its answer to each round's record, so that virtual time cannot run away from
    it. A host that gives none is not waited for again until it speaks. While `plugged` is false, nothing
    passes either way.
    """

    def __init__(self, closing: threading.Event) -> None:
        self._closing = closing
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self._reader: socket.socket | None = None
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self.plugged = True
        self._lines = ConsoleReader()
        self._host_speaks = self._answer_due = False
        self._early = b""
        self._reply = VirtualReply()

    def write(self, data: bytes) -> None:
        self._accept()
        if not self.plugged:
            return
        self._early += self._receive(0)
        if self._host_speaks:
            items = list(self._lines.feed(data))
            self._answer_due |= any(isinstance(item, Received) and item.record.is_round for item in items)
        data = self._reply.to_host(data)
        while data and self._reader and not self._closing.is_set():
            try:
                data = data[self._reader.send(data) :]
            except TimeoutError:
                continue
            except OSError:
                self._hang_up()

    def read(self) -> bytes:
        """What the host has sent. Call it after each `write`."""
        data, self._early = self._early, b""
        answer, limit_s = b"", time.monotonic() + _ANSWER_S
        while self._answer_due and self._reader and not answer.endswith(b"\n") and not self._closing.is_set():
            answer += self._receive(_PATIENCE_S)
            if time.monotonic() > limit_s:
                self._host_speaks = False
                break
        self._answer_due = False
        return data + answer

    def _receive(self, timeout_s: float) -> bytes:
        if not self._reader:
            return b""
        try:
            self._reader.settimeout(timeout_s)
            data = self._reader.recv(4096)
        except (BlockingIOError, TimeoutError):
            return b""
        except OSError:
            data = b""
        finally:
            self._reader.settimeout(_PATIENCE_S)
        self._host_speaks = bool(data)
        if not data:
            self._hang_up()
        return self._reply.to_board(data)

    def _accept(self) -> None:
        with suppress(BlockingIOError, ConnectionAbortedError):
            while True:
                reader, _ = self._listener.accept()
                self._hang_up()
                self._reader = reader
                reader.settimeout(_PATIENCE_S)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._reader:
            self._reader.close()
            self._reader = None
