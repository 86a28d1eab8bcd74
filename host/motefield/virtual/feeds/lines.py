"""Instrument lines, and their way down a board's UART."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import xor

from motefield.virtual.onboard import protocol
from motefield.virtual.world.agenda import Agenda


def line(kind: str, numbers: Iterable[float]) -> bytes:
    """Seven digits are what a mote can hold, and eight such numbers fit in a line."""
    body = ",".join([kind, *(f"{number:.7g}" for number in numbers)]).encode()
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


def send_lines(agenda: Agenda, address: int, lines: Sequence[bytes]) -> None:
    """One after another, from now."""
    sent_bytes = 0
    for text in lines:
        sent_bytes += len(text)
        agenda.at(
            agenda.now_us + protocol.serial_us(sent_bytes), agenda.deliver, address, protocol.UART, text
        )
