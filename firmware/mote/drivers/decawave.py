"""What the DW1000 and DW3000 drivers share: sending, receiving, and recovery from a failed chip.

Either chip has one receive buffer and is deaf from a frame's arrival until `receive` has fetched it.
Bytecode is slow, so every command is a ready-made string and replies land in reused buffers.
Only `send` restarts a chip unasked, so a dead one costs one attempt a round and none in others' slots.
"""

import time

from micropython import const

from mote.drivers import tap
from mote.drivers.errors import PartError
from mote.wire.telemetry import TAP_UWB, TAP_UWB_DELAYS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import SPI, Pin

MAX_PAYLOAD_BYTES = const(125)
_CRC_BYTES = const(2)
_FAST_AIR_US = const(350)  # of the longest frame
_LONG_AIR_US = const(2350)
_SEND_GRACE_US = const(2650)
_SILENT_SENDS = const(16)  # in a row, with nothing heard, before the receiver is suspected

# The low 24 bits of SYS_STATUS. A data line that floats high shows as receive errors.
_STATUS_SENT = const(0x000080)
_STATUS_RECEIVED = const(0x004400)  # the CRC is good and the stamp is ready
_STATUS_RX_ERRORS = const(0x059000)
# A good frame or a broken one. After a false preamble the receiver starts again by itself.
IRQ_EVENTS = const(0x05D000)


class UwbRadio:
    """`restarts` counts attempts to revive the chip; `fault` says why the last one failed, or is None."""

    if TYPE_CHECKING:  # each chip's class supplies these
        _STOP: "tuple[bytes, ...]"
        _SLEEP: "tuple[bytes, ...]"
        _CLEAR_EVENTS: bytes
        _START_SENDING: bytes
        _START_LISTENING: bytes
        _WRITE_TX_LENGTH: bytes
        _WRITE_TX_BUFFER: bytes
        _READ_RX_BUFFER: bytes
        # Two bytes of header and five of padding, so that they share one reply buffer
        _READ_IRQ_EVENTS: bytes
        _READ_STATUS: bytes
        _READ_RX_INFO: bytes
        _READ_RX_STAMP: bytes
        _READ_TX_STAMP: bytes
        _READ_DELAYS: "tuple[bytes, ...]"

        def _set_up(self, spi: "SPI", select: "Pin", reset: "Pin", fitted: "dict[str, Any]") -> None: ...

    def __init__(self, spi: "SPI", select: "Pin", reset: "Pin", irq: "Pin", fitted: "dict[str, Any]") -> None:
        """Resets the chip and starts listening. Raises PartError if it does not answer.

        `fitted` holds `antenna_delay_ticks`, `amplified` and maybe the `mode`.
        """
        self.restarts = 0
        self.fault: "str | None" = None
        self.asleep = False
        self._spi = spi
        self._select = select
        self._irq = irq
        self._set_up_arguments = (spi, select, reset, fitted)
        self._air_us = _LONG_AIR_US if fitted.get("mode") == "long" else _FAST_AIR_US
        self._reply = bytearray(7)
        self._reply_value = memoryview(self._reply)[2:]
        self._length_command = bytearray(self._WRITE_TX_LENGTH)
        # Whole words, because the ESP32's DMA writes no less
        self._rx_request = self._READ_RX_BUFFER + bytes(127)
        self._frame = memoryview(bytearray(128))
        self._silent_sends: "int | None" = None  # until a first frame shows that there is someone to hear
        self._start()

    def restart(self) -> bool:
        """Resets the chip, and with it the clock of its stamps. Says whether it works again."""
        self.restarts += 1
        self.asleep = True
        self.wake()
        return not self.fault

    def sleep(self) -> None:
        """Deep sleep, in which the chip forgets its settings. Only `wake` may follow."""
        if not (self.fault or self.asleep):
            self._stop()
            for command in self._SLEEP:
                self._write(command)
            self.asleep = True

    def wake(self) -> None:
        if self.asleep:
            self.asleep = False
            try:
                self._start()
                self.fault = None
            except PartError as error:
                self.fault = str(error)

    def send(self, payload: "bytes | bytearray | memoryview") -> "int | None":
        """The 40-bit send stamp, or None if the chip did not send. A frame not yet fetched is lost."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise ValueError("a UWB frame holds at most 125 bytes")
        # A chip that has browned out has forgotten every setting, so one stands for all.
        configured = not self.fault and self._read_bits(self._READ_IRQ_EVENTS) == IRQ_EVENTS
        stamp = self._transmit(payload) if configured else None
        if stamp is not None and TAP_UWB_DELAYS in tap.kept:  # now, while the chip is idle
            for request in self._READ_DELAYS:
                self._read(request, TAP_UWB_DELAYS)
        if stamp is None or self._seems_deaf():
            self.restart()  # the frame is not sent again, since its slot is over by then
        else:
            self._write(self._START_LISTENING)
        return stamp

    def receive(self) -> "tuple[memoryview, int] | None":
        """A waiting payload, valid until the next `send` or `receive`, and its stamp less the power bias."""
        if self.fault or not self._irq():
            return None
        frame = None
        if self._read_bits(self._READ_STATUS) & (_STATUS_RECEIVED | _STATUS_RX_ERRORS) == _STATUS_RECEIVED:
            frame = self._read_frame()
            self._write(self._CLEAR_EVENTS)
        else:
            self._stop()
        self._write(self._START_LISTENING)
        return frame

    def pause(self) -> None:
        """Turn the receiver off, which draws most of the chip's current."""
        if not self.fault:
            self._stop()

    def resume(self) -> None:
        if not self.fault:
            self._write(self._START_LISTENING)

    def expect_frames(self) -> None:
        """There are neighbours, so silence is suspect even if no frame has been heard yet."""
        if self._silent_sends is None:
            self._silent_sends = 0

    def _start(self) -> None:
        self._set_up(*self._set_up_arguments)
        self._stop()
        self._write(self._START_LISTENING)

    def _seems_deaf(self) -> bool:
        """Counts a send. True after 16, 32, 64... in silence, since the neighbours may just have left."""
        if self._silent_sends is None:
            return False
        self._silent_sends = count = self._silent_sends + 1
        return count >= _SILENT_SENDS and not count & (count - 1)

    def _transmit(self, payload: "bytes | bytearray | memoryview") -> "int | None":
        self._stop()
        self._select(0)
        self._spi.write(self._WRITE_TX_BUFFER)
        if payload:
            self._spi.write(payload)
        self._select(1)
        self._length_command[-1] = len(payload) + _CRC_BYTES
        self._write(self._length_command)
        self._write(self._START_SENDING)
        started_us = time.ticks_us()
        while True:
            time.sleep_us(self._air_us)
            # The time is taken first, so that a pause of the ESP32 is not blamed on the chip.
            late = time.ticks_diff(time.ticks_us(), started_us) > self._air_us + _SEND_GRACE_US
            if self._read_bits(self._READ_STATUS) & (_STATUS_SENT | _STATUS_RX_ERRORS) == _STATUS_SENT:
                return self._read_stamp(self._READ_TX_STAMP, 0)
            if late:
                return None

    def _read_frame(self) -> "tuple[memoryview, int] | None":
        info = self._read(self._READ_RX_INFO, TAP_UWB)
        end = 1 + (info[2] & 0x7F) - _CRC_BYTES
        bias_ticks = self._bias_ticks(info[4] >> 4 | info[5] << 4)
        if end < 1 or bias_ticks is None:
            return None
        stamp = self._read_stamp(self._READ_RX_STAMP, -bias_ticks)
        self._select(0)
        self._spi.write_readinto(self._rx_request, self._frame)  # all of it: slices would allocate
        self._select(1)
        self._silent_sends = 0
        return self._frame[1:end], stamp

    def _bias_ticks(self, preamble_count: int) -> "int | None":
        """How late the chip stamped the waiting frame, where that is known. None rejects the frame."""
        return 0

    def _stop(self) -> None:
        for command in self._STOP:
            self._write(command)
        self._write(self._CLEAR_EVENTS)

    def _read_bits(self, request: bytes, tag: int = 0) -> int:
        """The low 24 bits, which fit a small integer."""
        reply = self._read(request, tag)
        return reply[2] | reply[3] << 8 | reply[4] << 16

    def _read_stamp(self, request: bytes, added_ticks: int) -> int:
        """Adds byte by byte, since each sum of 40 bits would be another object on the heap."""
        reply = self._read(request, TAP_UWB)
        for index in range(2, 7):
            added_ticks += reply[index]
            reply[index] = added_ticks & 0xFF
            added_ticks >>= 8
        return int.from_bytes(self._reply_value, "little")

    def _read(self, request: bytes, tag: int) -> bytearray:
        self._select(0)
        self._spi.write_readinto(request, self._reply)
        self._select(1)
        if tag in tap.kept:
            tap.note(tag, request[:3] + self._reply_value)
        return self._reply

    def _write(self, command: "bytes | bytearray | memoryview") -> None:
        self._select(0)
        self._spi.write(command)
        self._select(1)
