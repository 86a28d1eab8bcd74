"""The wires to a part that answers over a UART. Bytes take their time, ten bits each or eleven."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class SerialPart:
    baud = 0
    parity: "int | None" = None  # as machine.UART has it

    def __init__(self, now_us: "Callable[[], int]") -> None:
        self._now_us = now_us
        self._unsent = b""
        self._next_start_us = 0
        self._powered_us: "int | None" = now_us()

    def unplug(self) -> None:
        self._powered_us, self._unsent = None, b""

    def plug_in(self) -> None:
        self._powered_us = self._now_us()

    def write(self, data: bytes) -> None:
        """From the mote."""
        if self._powered_us is not None:
            for index, byte in enumerate(data):
                at_us = self._now_us() + (index + 1) * self._byte_us()
                self._hear(byte, at_us, at_us - self._powered_us)

    def take(self) -> bytes:
        """What has reached the mote since the last call."""
        count = max(0, (self._now_us() - self._next_start_us) // self._byte_us())
        taken, self._unsent = self._unsent[:count], self._unsent[count:]
        self._next_start_us += len(taken) * self._byte_us()
        return taken

    def _say(self, data: bytes, start_us: int) -> int:
        """Returns when the last byte will be out."""
        if not self._unsent:
            self._next_start_us = start_us
        self._unsent += data
        return self._next_start_us + len(self._unsent) * self._byte_us()

    def _byte_us(self) -> int:
        return (10_000_000 if self.parity is None else 11_000_000) // self.baud

    def _hear(self, byte: int, at_us: int, powered_for_us: int) -> None:
        raise NotImplementedError
