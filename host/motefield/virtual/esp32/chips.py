"""How the chips differ, as far as a flashing tool can tell."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Chip:
    image_id: int
    bootloader_start: int
    greeting: str
    flash_boot: str  # the strapping pins, as the ROM prints them
    download_boot: str
    # Addresses of registers.
    uart_divider: int
    mac_fuses: int
    spi_command: int
    spi_opcode: int
    spi_data: int
    constants: dict[int, int]
    download_flag: int = 0  # a register whose lowest bit outlives a reset, and leads to the loader
    psram_fuses: int = 0


ESP32 = Chip(
    image_id=0,
    bootloader_start=0x1000,
    greeting="ets Jul 29 2019 12:21:46\n",
    flash_boot="0x13 (SPI_FAST_FLASH_BOOT)",
    download_boot="0x3 (DOWNLOAD_BOOT(UART0/UART1/SDIO_REI_REO_V2))",
    uart_divider=0x3FF40014,
    mac_fuses=0x3FF5A004,
    spi_command=0x3FF42000,
    spi_opcode=0x3FF42024,
    spi_data=0x3FF42080,
    constants={
        0x40001000: 0x00F01D83,  # the word of ROM by which the chip is known
        # A D0WD of revision 3.
        0x3FF5A00C: 0xA200,
        0x3FF5A014: 1 << 20,
        0x3FF6607C: 1 << 31,
        # The slow clock's fuse and its calibration, which together give a 40 MHz crystal.
        0x3FF5A010: 50,
        0x3FF5F06C: 2048 << 7,
    },
)
_NEWER_REGISTERS = {
    "uart_divider": 0x60000014,
    "spi_command": 0x60002000,
    "spi_opcode": 0x60002020,
    "spi_data": 0x60002058,
}
CHIPS = {
    "esp32": ESP32,
    "esp32s3": Chip(
        image_id=9,
        bootloader_start=0,
        greeting="ESP-ROM:esp32s3-20210327\nBuild:Mar 27 2021",
        flash_boot="0x8 (SPI_FAST_FLASH_BOOT)",
        download_boot="0x0 (DOWNLOAD(USB/UART0))",
        mac_fuses=0x60007044,
        constants={},
        download_flag=0x6000812C,
        psram_fuses=0x60007054,
        **_NEWER_REGISTERS,
    ),
    "esp32c3": Chip(
        image_id=5,
        bootloader_start=0,
        greeting="ESP-ROM:esp32c3-api1-20210207\nBuild:Feb  7 2021",
        flash_boot="0xc (SPI_FAST_FLASH_BOOT)",
        download_boot="0x4 (DOWNLOAD(USB/UART0/1))",
        mac_fuses=0x60008844,
        constants={0x60008850: 3 << 18},  # revision 0.3
        **_NEWER_REGISTERS,
    ),
}
