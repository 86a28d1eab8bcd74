"""UART0 at 115200 baud behind a 128-byte FIFO, and on an S3 or C3 the chip's own USB port as well.

Each write goes to both, so the UART sets the pace even where nothing is wired to it.
"""

from . import cpu, link, protocol
from .config import CONFIG

_FIFO_US = protocol.serial_us(128)
_TICK_US = 10_000
_USB_PATIENCE_US = {"esp32": 0, "esp32s3": 500_000, "esp32c3": 200_000}[CONFIG["chip"]]
_empty_us = 0
_host_reads = CONFIG.get("host_reads", True)
_has_given_up = False  # a C3 waits for a host only once


def write(data: bytes) -> None:
    """What does not fit the FIFO is tried again at each tick of the RTOS."""
    global _empty_us, _has_given_up
    _empty_us = max(_empty_us, cpu.now_us) + protocol.serial_us(len(data))
    end_us = _empty_us - _FIFO_US
    if end_us > cpu.now_us:
        end_us += (CONFIG["timer_zero_us"] - end_us) % _TICK_US
    if _host_reads:
        _has_given_up = False
        link.post(protocol.CONSOLE, _empty_us, data)
    elif not _has_given_up:
        _has_given_up = CONFIG["chip"] == "esp32c3"
        end_us = max(end_us, cpu.now_us) + _USB_PATIENCE_US
    link.sleep_until(end_us)


def write_text(text: str) -> None:
    write(text.encode().replace(b"\n", b"\r\n"))


def drain() -> None:
    cpu.wait_until(_empty_us)


def _note_host(_time_us: int, reads: bytes) -> None:
    global _host_reads
    _host_reads = bool(reads[0])


link.handlers[protocol.HOST_READS] = _note_host
