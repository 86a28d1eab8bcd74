"""What the host says to a mote on its port."""

from collections.abc import Sequence

from mote.wire import telemetry

LONGEST_LINE_BYTES = 259  # the board's input buffer is a ring of 260
# Asked of ports that are URLs. To a real board, running or at its REPL, it is a blank line.
VIRTUAL_QUESTION = b"\v\f" * 4 + b"\n"
VIRTUAL_ANSWER = "# This is a virtual board."


def command_line(sections: Sequence[tuple[int, bytes]]) -> bytes:
    """Send one at a time: a mote reads its port only between the slots."""
    line = telemetry.to_line(telemetry.pack((telemetry.KIND_COMMAND, 0, 0, 0, 0, 0), list(sections)))
    if len(line) > LONGEST_LINE_BYTES:
        raise ValueError(f"a command of {len(line)} bytes does not fit the board's input buffer")
    return line
