"""Brings a DW1000 from reset into a mode, in the order of the vendor's driver (API 5.1.0).

Fast is 6.8 Mb/s and 128 preamble symbols. Long is 850 kb/s and 1024 symbols. Each runs on channel 5 or 2.
Both have a pulse rate of 64 MHz, code 9 and the standard SFD. TX_POWER is the vendor's for -41.3 dBm/MHz.
"""

import time

from micropython import const

from mote.drivers.decawave import IRQ_EVENTS
from mote.drivers.decawave_setup import Registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import SPI, Pin

_OTP_LDO_TUNE = const(0x04)
_OTP_CRYSTAL_TRIM = const(0x1E)
_MIDDLE_TRIM = const(0x10)

# Register file, offset, bytes, and the value: one for both modes, or the fast one and the long one
_SETTINGS = (
    (0x04, 0x00, 4, 0x20001200),  # SYS_CFG: listen on after an error, IRQ active high, one receive buffer
    (0x08, 0x00, 4, 0x0016C000, 0x000AA000),  # TX_FCTRL
    (0x0E, 0x00, 4, IRQ_EVENTS),  # SYS_MASK
    (0x23, 0x04, 2, 0x889B),  # AGC_TUNE1
    (0x23, 0x0C, 4, 0x2502A907),  # AGC_TUNE2
    (0x23, 0x12, 2, 0x0035),  # AGC_TUNE3
    (0x27, 0x02, 2, 0x0001),  # DRX_TUNE0b
    (0x27, 0x04, 2, 0x008D),  # DRX_TUNE1a
    (0x27, 0x06, 2, 0x0020),  # DRX_TUNE1b
    (0x27, 0x08, 4, 0x313B006B, 0x353B015E),  # DRX_TUNE2: preamble chunks of 8 or 32
    (0x27, 0x20, 2, 129, 1001),  # DRX_SFDTOC: the preamble, 1 and the SFD, less a chunk
    (0x27, 0x26, 1, 0x28),  # DRX_TUNE4H
    (0x28, 0x0B, 1, 0xD8),  # RF_RXCTRLH
    (0x2E, 0x0806, 1, 0x6D),  # LDE_CFG1
    (0x2E, 0x1806, 2, 0x0607),  # LDE_CFG2
    (0x2E, 0x2804, 2, 0x28F4),  # LDE_REPC
)
# Likewise, with the value for channel 5 and the one for channel 2
_CHANNEL = (
    (0x1E, 0x00, 4, 0x25456585, 0x07274767),  # TX_POWER: shorter frames are louder
    (0x1F, 0x00, 4, 0x4A480055, 0x4A480022),  # CHAN_CTRL
    (0x28, 0x0C, 4, 0x001E3FE3, 0x00045CA0),  # RF_TXCTRL
    (0x2A, 0x0B, 1, 0xB5, 0xC2),  # TC_PGDELAY
    (0x2B, 0x07, 4, 0x0800041D, 0x08400508),  # FS_PLLCFG
    (0x2B, 0x0B, 1, 0xBE, 0x26),  # FS_PLLTUNE
)
_AMPLIFIED = (
    (0x26, 0x00, 4, 0x00054000),  # GPIO_MODE: lines 4 to 6 switch the amplifiers
    (0x36, 0x26, 2, 0x0000),  # PMSC_TXFSEQ: fine sequencing must be off with an amplifier
    (0x2A, 0x0B, 1, 0xC0, 0xC2),  # TC_PGDELAY
    (0x1E, 0x00, 4, 0xC0C0C0C0),  # TX_POWER: the least, to make room for an amplifier of 12.5 dB
)


class _Registers(Registers):
    CHIP = "DW1000"

    def header(self, file: int, offset: int) -> bytearray:
        if offset < 0x80:
            return bytearray((0x40 | file, offset))
        return bytearray((0x40 | file, 0x80 | offset & 0x7F, offset >> 7))

    def read_otp(self, address: int) -> int:
        self.write(0x2D, 0x04, 2, address)  # OTP_ADDR
        self.write(0x2D, 0x06, 1, 0x03)  # OTP_CTRL: read
        self.write(0x2D, 0x06, 1, 0x00)
        return self.read_word(0x2D, 0x0A)


def set_up(spi: "SPI", select: "Pin", reset: "Pin", fitted: "dict[str, Any]") -> None:
    registers = _Registers(spi, select)
    registers.wake(reset)

    registers.write(0x36, 0x00, 1, 0x01)  # PMSC_CTRL0: OTP reads are reliable on the crystal clock only
    registers.write(0x24, 0x00, 1, 0x04)  # EC_CTRL: PLL lock detection
    if registers.read_otp(_OTP_LDO_TUNE) & 0xFF:
        registers.write(0x2D, 0x12, 1, 0x02)  # OTP_SF: load the regulator's tuning
    trim = registers.read_otp(_OTP_CRYSTAL_TRIM) & 0x1F
    registers.write(0x2B, 0x0E, 1, 0x60 | (trim or _MIDDLE_TRIM))  # FS_XTALT

    # Receive stamps depend on the leading-edge microcode, which takes 120 us to load.
    registers.write(0x36, 0x01, 1, 0x03)
    registers.write(0x2D, 0x06, 2, 0x8000)
    time.sleep_ms(1)
    registers.write(0x36, 0x00, 1, 0x00)
    registers.write(0x36, 0x01, 1, 0x02)
    time.sleep_ms(1)
    registers.speed_up()

    long_mode = fitted.get("mode") == "long"
    on_channel_2 = fitted.get("channel", 2 if long_mode else 5) == 2
    registers.write_all(_SETTINGS, long_mode)
    registers.write_all(_CHANNEL, on_channel_2)
    if fitted["amplified"]:
        registers.write_all(_AMPLIFIED, on_channel_2)
    elif long_mode:  # TX_POWER: no part of a frame that fills a millisecond may be louder
        registers.write(0x1E, 0x00, 4, 0x67676767 if on_channel_2 else 0x85858585)
    antenna_delay_ticks = fitted["antenna_delay_ticks"]
    registers.write(0x18, 0x00, 2, antenna_delay_ticks)  # TX_ANTD
    registers.write(0x2E, 0x1804, 2, antenna_delay_ticks)  # LDE_RXANTD
    registers.write(0x0D, 0x00, 1, 0x42)  # SYS_CTRL: a send that is aborted at once initialises the SFD
