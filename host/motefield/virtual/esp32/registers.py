"""The registers that a flashing tool reads and writes. All others are plain memory that starts at zero."""

from motefield.virtual.esp32.chips import Chip

_CRYSTAL_HZ = 40_000_000
_SPI_START = 1 << 18
_READ_JEDEC_ID = 0x9F
_PSRAM_FUSES = {"none": 0, "quad": 2 << 3 | 1 << 7, "octal": 1 << 3 | 1 << 7}  # 2 MB or 8 MB, at 3.3 V


class Registers:
    def __init__(self, chip: Chip, mac: bytes, jedec_id: int, psram: str) -> None:
        self._chip, self._jedec_id = chip, jedec_id
        self._words = chip.constants | {
            chip.mac_fuses: int.from_bytes(mac[2:]),
            chip.mac_fuses + 4: int.from_bytes(mac[:2]),
        }
        if chip.psram_fuses:
            self._words[chip.psram_fuses] = _PSRAM_FUSES[psram]

    def set_baud(self, baud: int) -> None:
        self._words[self._chip.uart_divider] = _CRYSTAL_HZ // baud

    def read(self, address: int) -> int:
        return self._words.get(address, 0)

    def write(self, address: int, value: int, mask: int) -> None:
        chip = self._chip
        self._words[address] = self.read(address) & ~mask | value & mask
        if self.read(chip.spi_command) & _SPI_START:
            opcode = self.read(chip.spi_opcode) & 0xFF
            self._words[chip.spi_data] = self._jedec_id if opcode == _READ_JEDEC_ID else 0
            self._words[chip.spi_command] = 0
