"""`machine.UART`. Bytes that find the buffer full are lost. Another speed or parity is not understood."""

from .. import cpu, link, wiring
from .family import UART_PINS
from .pin import Pin, pin_number

_FIFO_BYTES = 128

_open: "dict[int, UART]" = {}


class UART:
    def __init__(
        self,
        bus: int,
        baudrate: int = 115200,
        *,
        parity: "int | None" = None,
        tx: "Pin | int | None" = None,
        rx: "Pin | int | None" = None,
        rxbuf: int = 256,
        timeout: int = 0,
    ) -> None:
        if bus not in UART_PINS:
            raise ValueError(f"UART({bus}) does not exist" if bus else "UART(0) is the console")
        if rxbuf <= _FIFO_BYTES:
            raise OSError(1, "ESP_FAIL")
        if timeout:
            raise NotImplementedError("virtual boards have no blocking UART reads")
        if tx is not None:
            Pin(tx, Pin.OUT, value=1)
        cpu.enter()
        link.look_exactly()
        self._room = rxbuf
        self._waiting = b""
        tx, rx = (usual if pin is None else pin_number(pin) for pin, usual in zip((tx, rx), UART_PINS[bus]))
        listener, talker = wiring.serial_listeners.get(tx), wiring.serial_talkers.get(rx)
        self._listener, self._talker = (
            part if part and (part.baud, getattr(part, "parity", None)) == (baudrate, parity) else None
            for part in (listener, talker)
        )
        if self._talker:
            self._talker.take()  # what it said before is gone
        if bus in _open:
            _open[bus].deinit()
        _open[bus] = self
        cpu.leave()

    def deinit(self) -> None:
        self._listener = self._talker = None

    def any(self) -> int:
        cpu.enter()
        link.look()
        if self._talker:
            self._waiting = (self._waiting + self._talker.take())[: self._room]
        cpu.leave()
        return len(self._waiting)

    def write(self, data: bytes) -> int:
        cpu.enter()
        link.look()
        if self._listener:
            self._listener.write(bytes(data))
        cpu.leave()
        return len(data)

    def read(self, count: "int | None" = None) -> "bytes | None":
        available = self.any()
        return self._take(available if count is None else count)

    def readline(self) -> "bytes | None":
        available = self.any()
        return self._take(self._waiting.find(b"\n") + 1 or available)

    def readinto(self, buffer: bytearray, count: "int | None" = None) -> "int | None":
        data = self.read(len(buffer) if count is None else min(count, len(buffer)))
        if data is None:
            return None
        buffer[: len(data)] = data
        return len(data)

    def _take(self, count: int) -> "bytes | None":
        data, self._waiting = self._waiting[:count], self._waiting[count:]
        cpu.leave()
        return data or None
