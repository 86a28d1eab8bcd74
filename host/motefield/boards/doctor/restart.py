"""Watches a restarted board go back to work."""

import time
from collections.abc import Iterator
from contextlib import suppress

from mote.wire.telemetry import TelemetryError
from motefield.boards.doctor.board_under_test import BoardUnderTest
from motefield.boards.doctor.findings import Finding, judged
from motefield.boards.flash.repl import Repl
from motefield.recording.records import Record
from motefield.serial.console import ConsoleReader, Received
from motefield.serial.patience import patient_s

_BOOT_S = 15
_BOOT_ROUNDS = 4
_RANGING_ROUNDS = 8
_LINE_S = 1.0


def check_restart(tested: BoardUnderTest) -> Finding:
    """Also what gives the next board a neighbour to hear. A range proves that this one's UWB sends."""
    records: list[Record] = []
    lines: list[str] = []
    ranges_m: dict[int, float] = {}
    for item in _console(
        tested.repl, _BOOT_S + (_BOOT_ROUNDS + _RANGING_ROUNDS) * tested.settings["round_ms"] / 1000
    ):
        if isinstance(item, str) or not item.record.is_round:
            lines = [*lines[-5:], item if isinstance(item, str) else item.record.text]
            continue
        records.append(item.record)
        ranges_m = _ranges_m(item.record) if tested.should_range else {}
        if ranges_m or not tested.should_range or len(records) == _RANGING_ROUNDS:
            break
    if not records:
        remedy = "Press its reset button. If it prints a traceback, report that with this output."
        return judged(
            "restart", f"no round is reported; the board says: {' | '.join(lines) or 'nothing'}", remedy
        )
    facts = f"reports round {records[-1].round}"
    facts += "".join(
        f", {range_m:.2f} m to {tested.name(other)}" for other, range_m in sorted(ranges_m.items())
    )
    if tested.should_range and not ranges_m:
        remedy = "It receives UWB, but no neighbour receives it. Check its supply and antenna."
        return judged("restart", facts, remedy)
    return judged("restart", facts, None)


def _console(repl: Repl, patience_s: float) -> Iterator[Received | str]:
    reader, deadline_s = ConsoleReader(), time.monotonic() + patient_s(patience_s)
    while time.monotonic() < deadline_s:
        try:
            if line := repl.read_until(b"\n", _LINE_S):
                yield from reader.feed(line + b"\n")
        except OSError:
            repl.reopen()


def _ranges_m(record: Record) -> dict[int, float]:
    with suppress(TelemetryError):
        return {link.address: link.measured_mm[0] / 1000 for link in record.links(1) if link.measured}
    return {}
