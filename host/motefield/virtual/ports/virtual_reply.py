"""How a virtual board's port tells `collect` what it is. The firmware sees none of it."""

from motefield.serial.commands import VIRTUAL_ANSWER, VIRTUAL_QUESTION


class VirtualReply:
    def __init__(self) -> None:
        self._asked = False

    def to_board(self, data: bytes) -> bytes:
        if VIRTUAL_QUESTION in data:
            self._asked = True
        return data.replace(VIRTUAL_QUESTION, b"")

    def to_host(self, data: bytes) -> bytes:
        """The answer waits for the end of a line, so that it breaks no record."""
        if not self._asked or b"\n" not in data:
            return data
        self._asked = False
        return data.replace(b"\n", f"\n{VIRTUAL_ANSWER}\r\n".encode(), 1)
