"""Cuts a board's console output into records and text. No I/O, bounded memory."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mote.wire import relay, telemetry
from motefield.building.tracebacks import Translator
from motefield.recording.records import Record, decode

MAX_TEXT_CHARACTERS = 240
_RECORD_LIKE = re.compile(rb"[A-Za-z0-9+/]{24}")
_BINARY_START = relay.BINARY_MARK + bytes([telemetry.VERSION])
_UNPRINTABLE = re.compile(rb"\x1b\[[0-9;]*[A-Za-z]|[^\t -~]")


class Received(NamedTuple):
    record: Record
    raw: bytes


class ConsoleReader:
    def __init__(self) -> None:
        self.broken_records = 0
        self._pending = b""
        self._translated = Translator()

    def feed(self, data: bytes) -> Iterator[Received | str]:
        *lines, rest = (self._pending + data).split(b"\n")
        # A record ends its line, so the end of an over-long line is the part to keep.
        self._pending = rest[-telemetry.MAX_LINE_BYTES :]
        for line in lines:
            yield from self._parse(line[-telemetry.MAX_LINE_BYTES :])

    def _parse(self, line: bytes) -> Iterator[Received | str]:
        # When a newline is lost, one line holds several marks.
        text, *pieces = line.split(telemetry.MARK)
        for piece in pieces:
            marked = telemetry.MARK + piece
            is_binary = marked.startswith(_BINARY_START)
            try:
                raw = relay.from_binary_line(marked) if is_binary else telemetry.from_line(marked)
                yield Received(decode(raw), raw)
            except telemetry.TelemetryError:
                if is_binary:
                    self.broken_records += 1
                    text += b"".join(piece.partition(b"Traceback")[1:])
                    continue
                is_record = bool(_RECORD_LIKE.match(piece))
                self.broken_records += is_record
                if b" " in piece or not is_record:  # a traceback can begin in the middle of a record
                    text += marked
        printable = _UNPRINTABLE.sub(b"", text).rstrip()
        if printable:
            yield self._translated(printable.decode())[-MAX_TEXT_CHARACTERS:]
