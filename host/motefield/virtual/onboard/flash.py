"""The file system's part of the NOR flash, as a block device over the board's flash file.

The board may be ahead of a power cut. So each change is posted with the bytes that it replaced.
"""

import struct

from . import cpu, link, protocol
from .config import CONFIG

BLOCK_BYTES = 4096
# Typical of the 25Q32 family.
_ERASE_US = 45_000
_PROGRAM_US_PER_BYTE = 3
_READ_BYTES_PER_US = 4

_BLOCK_COUNT, _BLOCK_SIZE, _BLOCK_ERASE = 4, 5, 6


class _Partition:
    def __init__(self) -> None:
        self._file = open(CONFIG["flash_file"], "r+b", 0)  # noqa: SIM115
        self._start, self._end = CONFIG["filesystem"]

    def starts_blank(self) -> bool:
        self._seek(0, 0)
        return self._file.read(BLOCK_BYTES) == b"\xff" * BLOCK_BYTES

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        cpu.enter(len(buffer) // _READ_BYTES_PER_US)
        self._seek(block, offset)
        self._file.readinto(buffer)
        cpu.leave()

    def writeblocks(self, block: int, data: bytes, offset: int) -> None:
        if before := self._change(block, offset, len(data), False):
            data = bytes(old & new for old, new in zip(before, data)) + bytes(data)[len(before) :]
        self._file.write(data)
        cpu.leave()

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _BLOCK_COUNT:
            return int(self._end - self._start) // BLOCK_BYTES
        if operation == _BLOCK_SIZE:
            return BLOCK_BYTES
        if operation == _BLOCK_ERASE:
            self.erase(block)
        return 0

    def erase(self, block: int) -> None:
        self._change(block, 0, BLOCK_BYTES, True)
        self._file.write(b"\xff" * BLOCK_BYTES)
        cpu.leave()

    def _change(self, block: int, offset: int, count: int, erasing: bool) -> bytes:
        """Take the time, and seek. Returns the old bytes, less the erased ones at their end."""
        cpu.enter()
        # Before the post, so that every posted change has been made.
        # The steps are short, since each post holds a block.
        link.keep_up(link.SHORT_STEP_US)
        began_us = cpu.now_us
        cpu.wait_until(began_us + (_ERASE_US if erasing else count * _PROGRAM_US_PER_BYTE))
        start = self._seek(block, offset)
        before = self._file.read(count).rstrip(b"\xff")
        head = struct.pack(protocol.FLASH_BODY, began_us, start, count, erasing)
        link.post(protocol.FLASH, cpu.now_us, head + before)
        self._seek(block, offset)
        return before

    def _seek(self, block: int, offset: int) -> int:
        return self._file.seek(self._start + block * BLOCK_BYTES + offset)


partition = _Partition()  # opened while the computer's own files are still mounted
