"""`machine.I2C`. A transfer takes the driver's set-up time and nine clocks a byte."""

from .. import cpu, link, protocol, wiring
from .family import I2C_PINS
from .pin import Pin, pin_number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SETUP_US = 100
_PATIENCE_US_PER_BYTE = 100_000  # the address counts as one, and `timeout` has no bearing on it
_ENODEV, _ETIMEDOUT = 19, 116


class I2C:
    is_stuck = False

    def __init__(
        self,
        bus: int = 0,
        *,
        scl: "Pin | int | None" = None,
        sda: "Pin | int | None" = None,
        freq: int = 400_000,
        timeout: int = 50_000,
    ) -> None:
        if bus not in I2C_PINS:
            raise ValueError(f"I2C({bus}) doesn't exist")
        pins = [usual if pin is None else pin_number(pin) for pin, usual in zip((scl, sda), I2C_PINS[bus])]
        self._chips = wiring.i2c_buses.get(tuple(pins), {})
        self._hz = freq

    def scan(self) -> "list[int]":
        cpu.enter(112 * self._bus_us(0))
        chips = {} if I2C.is_stuck else self._chips
        found = [one for one in sorted(chips) if getattr(chips[one], "acknowledges", lambda: True)()]
        cpu.leave()
        return found

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        self._begin(address, len(data)).write(bytes(data))
        cpu.leave()
        return len(data)

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        answer = bytes(self._begin(address, count).read(count))
        cpu.leave()
        return answer

    def readfrom_into(self, address: int, buffer: bytearray, stop: bool = True) -> None:
        buffer[:] = self.readfrom(address, len(buffer))

    def writeto_mem(self, address: int, register: int, data: bytes, *, addrsize: int = 8) -> None:
        self.writeto(address, register.to_bytes(addrsize // 8, "big") + bytes(data))

    def readfrom_mem(self, address: int, register: int, count: int, *, addrsize: int = 8) -> bytes:
        self.writeto_mem(address, register, b"", addrsize=addrsize)
        return self.readfrom(address, count)

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray, *, addrsize: int = 8) -> None:
        buffer[:] = self.readfrom_mem(address, register, len(buffer), addrsize=addrsize)

    def _bus_us(self, count: int) -> int:
        return _SETUP_US + 9_000_000 * (1 + count) // self._hz

    def _begin(self, address: int, count: int) -> "Any":
        cpu.enter(self._bus_us(count))
        link.keep_up()
        if I2C.is_stuck:
            link.sleep_until(cpu.now_us + _PATIENCE_US_PER_BYTE * (1 + count))
            raise OSError(_ETIMEDOUT)
        if address not in self._chips:
            raise OSError(_ENODEV)
        return self._chips[address]


link.handlers[protocol.I2C_STUCK] = lambda _time_us, stuck: setattr(I2C, "is_stuck", bool(stuck[0]))
