"""The flash of a board that starts out as a mote. Empty images stand for the bootloader and MicroPython."""

import struct
from collections.abc import Mapping
from functools import lru_cache

from motefield.boards.flash.image import littlefs_image, with_files
from motefield.virtual.esp32 import boot_rom
from motefield.virtual.esp32.chips import Chip
from motefield.virtual.esp32.flash_chip import SECTOR_BYTES, FlashChip
from motefield.virtual.esp32.loader import CHECKSUM_SEED

# As in the official builds.
_APPLICATION_START = 0x10000
_FILESYSTEM_START = 0x200000


def preinstall(
    chip: Chip, flash: FlashChip, firmware: Mapping[str, bytes], own_files: Mapping[str, bytes] | None = None
) -> None:
    """Sectors without data are not touched: littlefs erases a block before it uses it."""
    header = boot_rom.IMAGE_HEADER.pack(boot_rom.IMAGE_MAGIC, 1, chip.image_id, False)
    image = header + struct.pack("<8x15xB", CHECKSUM_SEED)  # one segment of no bytes
    size = _FILESYSTEM_START - _APPLICATION_START
    table = boot_rom.TABLE_ENTRY.pack(
        boot_rom.ENTRY_MAGIC, boot_rom.APPLICATION, _APPLICATION_START, size, b"factory"
    )
    sectors = {chip.bootloader_start: image, boot_rom.TABLE_START: table, _APPLICATION_START: image}
    filesystem = with_files(_common_image(tuple(firmware.items()), flash.size_bytes), own_files or {})
    blank = b"\xff" * SECTOR_BYTES
    for start in range(0, len(filesystem), SECTOR_BYTES):
        if (sector := filesystem[start : start + SECTOR_BYTES]) != blank:
            sectors[_FILESYSTEM_START + start] = sector
    for start, content in sectors.items():
        flash.erase(start, len(content))
        flash.program(start, content)


@lru_cache(maxsize=2)
def _common_image(firmware: tuple[tuple[str, bytes], ...], flash_bytes: int) -> bytes:
    """Making it takes as long as twenty rounds, so the boards share one."""
    return littlefs_image(dict(firmware), flash_bytes - _FILESYSTEM_START)
