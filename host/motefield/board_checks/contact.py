"""Reaching a board's REPL, or finding out why there is none."""

import re

from motefield.board_checks.findings import Finding, judged
from motefield.board_checks.repl import Repl

FLASH = "Run `motefield flash SITE`."
# The ROM loader's SYNC command in its SLIP frame, and how an answer to it begins
_SYNC = b"\xc0\x00\x08\x24\x00\x00\x00\x00\x00\x07\x07\x12\x20" + b"\x55" * 32 + b"\xc0"
_SYNC_ANSWER = b"\xc0\x01\x08"
_SYNC_TRIES = 3
_SYNC_S = 0.2
_RUNNING_TRIES = 2
_BOOTING_TRIES = 4


def make_contact(repl: Repl) -> Finding | None:
    """None once the raw REPL is open."""
    if repl.enter(_RUNNING_TRIES):
        return None
    was_in_loader = any(_answers_sync(repl) for _ in range(_SYNC_TRIES))
    earlier = repl.unread
    repl.pulse_reset()
    if was_in_loader and repl.read_until(b"waiting for download", 1) is None:
        remedy = "It has been reset: run doctor again. If this comes back, look for a stuck BOOT button."
        return judged("console", "the board was in its bootloader", remedy)
    if not was_in_loader and repl.enter(_BOOTING_TRIES):
        return None
    if was_in_loader or b"waiting for download" in repl.unread:
        remedy = "Release the BOOT button, take any wire off that pin, and press reset."
        return judged("console", "the board stays in its bootloader after a reset", remedy)
    said = earlier + repl.unread
    if not said:
        remedy = "Check that this port is the board's and that the board has power. Try another data cable."
        return judged("console", "the port is silent, also after a reset", remedy)
    lines = re.findall(r"[ -~]{4,}", said.decode("latin-1"))
    facts = (
        "no MicroPython prompt; the board says: " + " | ".join(list(dict.fromkeys(lines[-20:]))[-4:])[-300:]
    )
    if b"rownout" in said:
        return judged("console", facts, "Its supply sags. Use a powered hub and a shorter cable.")
    return judged("console", facts, f"The board is blank, or holds another program. {FLASH}")


def _answers_sync(repl: Repl) -> bool:
    repl.write(_SYNC)
    return repl.read_until(_SYNC_ANSWER, _SYNC_S) is not None
