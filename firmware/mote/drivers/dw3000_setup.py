"""Brings a DW3000 from reset into a mode, in the order of the vendor's driver (08.02.02).

Fast is the DW1000's: 6.8 Mb/s and 128 preamble symbols. Long is 850 kb/s and 1024 symbols.
Both have channel 5, code 9, the standard SFD, and no STS.
"""

import time

from micropython import const

from mote.drivers.decawave import IRQ_EVENTS
from mote.drivers.decawave_setup import Registers
from mote.drivers.errors import PartError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import SPI, Pin

_DEADLINE_US = const(5000)  # each step takes well under 1 ms
_POLL_US = const(20)
_OTP_LDO_LOW = const(0x04)
_OTP_LDO_HIGH = const(0x05)
_OTP_BIAS = const(0x0A)
_OTP_CRYSTAL_TRIM = const(0x1E)
_OTP_GAIN_TABLE = const(0x20)
_OTP_PLL_CODE = const(0x35)
_DEFAULT_TRIM = const(0x2E)  # many boards leave the factory with none
_STATUS_PLL_LOCKED = const(0x00000002)
_STATUS_READY = const(0x01000000)
_CALIBRATION_FAILED = const(0x1FFFFFFF)
_GAIN_CONFIG = const(0x10000240)
_GAIN_TABLE = (0x1C0FD, 0x1C43E, 0x1C6BE, 0x1C77E, 0x1CF36, 0x1CFB5, 0x1CFF5)

# Register file, offset, bytes, and the value: one for both modes, or the fast one and the long one
_SETTINGS = (
    (0x02, 0x00, 1, 7),  # STS_CFG0
    (0x00, 0x29, 1, 0),  # FINE_PLEN: off, so that TX_FCTRL sets the preamble
    (0x06, 0x0C, 4, 0xAF5F35CC),  # DTUNE3
    (0x01, 0x14, 2, 0x0948),  # CHAN_CTRL
    (0x00, 0x24, 4, 0x00005C00, 0x00002800),  # TX_FCTRL
    (0x06, 0x02, 2, 129, 1001),  # RX_SFD_TOC
    (0x07, 0x1C, 4, 0x1C071134),  # TX_CTRL_HI, with the pulse delay
    (0x09, 0x00, 2, 0x1F3C),  # PLL_CFG
    (0x07, 0x51, 1, 0x14),  # LDO_RLOAD
    (0x07, 0x18, 4, 0x040E0767),  # TX_CTRL_LO
    (0x09, 0x08, 1, 0x81),  # PLL_CAL: a longer lock delay
    (0x01, 0x0C, 4, 0xFDFDFDFD, 0x4D4D4D4D),  # TX_POWER: 7.5 dB less if a frame fills a millisecond
)
_AMPLIFIED = (
    (0x05, 0x00, 4, 0x00049000),  # GPIO_MODE: lines 4 to 6 switch the amplifiers
    (0x11, 0x12, 4, 0x00D20814),  # TXFSEQ: fine sequencing must be off with an amplifier
)


class _Registers(Registers):
    CHIP = "DW3000"

    def header(self, file: int, offset: int) -> bytearray:
        return bytearray((0x40 | file << 1 | offset >> 6, offset << 2 & 0xFF))

    def change(self, file: int, offset: int, size: int, clear: int, value: int) -> None:
        """A masked write of 1, 2 or 4 bytes: clears the bits of `clear`, then sets those of `value`."""
        header = self.header(file, offset)
        header[0] |= 0x80
        header[1] |= min(size, 3)
        keep = clear ^ ((1 << 8 * size) - 1)
        self.exchange(header + keep.to_bytes(size, "little") + value.to_bytes(size, "little"))

    def read_otp(self, address: int) -> int:
        self.write(0x0B, 0x08, 2, 0x0001)  # OTP_CFG: manual access
        self.write(0x0B, 0x04, 2, address)
        self.write(0x0B, 0x08, 2, 0x0002)  # read
        return self.read_word(0x0B, 0x10)

    def wait_for(self, file: int, offset: int, bit: int, failure: str) -> None:
        started_us = time.ticks_us()
        while True:
            late = time.ticks_diff(time.ticks_us(), started_us) > _DEADLINE_US
            if self.read_word(file, offset) & bit:
                return
            if late:
                raise PartError(f"DW3000: {failure}; check its 3.3 V supply, or try another board")
            time.sleep_us(_POLL_US)


def _restore_otp_supply(registers: _Registers) -> None:
    """It is turned off for each sleep, and no source says that a reset turns it on again."""
    if not registers.read_otp(_OTP_LDO_LOW):
        registers.write(0x0B, 0x08, 2, 0x0018)  # OTP_CFG: write the mode register
        for word in (0x0202, 0x0002, 0x03F3, 0x01F3, 0x0304, 0x0104, 0x0200):
            registers.write(0x0B, 0x00, 2, word)  # OTP_WDATA


def _load_factory_tuning(registers: _Registers) -> None:
    bias = registers.read_otp(_OTP_BIAS) >> 16 & 0x1F
    if bias and registers.read_otp(_OTP_LDO_LOW) and registers.read_otp(_OTP_LDO_HIGH):
        registers.change(0x0B, 0x08, 2, 0, 0x0180)  # OTP_CFG: load the regulators' and the bias tuning
        registers.change(0x11, 0x1F, 1, 0x1F, bias)  # BIAS_CTRL
    registers.write(0x09, 0x14, 1, registers.read_otp(_OTP_CRYSTAL_TRIM) & 0x3F or _DEFAULT_TRIM)  # XTAL
    pll_code = registers.read_otp(_OTP_PLL_CODE)
    if pll_code:
        registers.write(0x09, 0x04, 4, pll_code)  # PLL_COARSE_CODE


def _lock_pll(registers: _Registers) -> None:
    registers.write(0x00, 0x44, 1, _STATUS_PLL_LOCKED)
    registers.write(0x11, 0x04, 2, 0x0200)  # CLK_CTRL: automatic
    registers.change(0x09, 0x09, 1, 0, 0x01)  # PLL_CAL: calibrate
    registers.change(0x11, 0x09, 1, 0, 0x01)  # SEQ_CTRL: go on to idle
    registers.wait_for(0x00, 0x44, _STATUS_PLL_LOCKED, "its PLL does not lock")


def _load_gain_table(registers: _Registers, from_otp: bool) -> None:
    if from_otp:
        registers.change(0x0B, 0x08, 2, 0x2000, 0x0040)  # OTP_CFG: load channel 5's
    else:
        registers.write(0x03, 0x1C, 4, _GAIN_CONFIG)
        registers.write(0x03, 0x20, 4, 0x1B6DA489)
        for row, word in enumerate(_GAIN_TABLE):
            registers.write(0x03, 0x38 + 4 * row, 4, word)
    registers.change(0x03, 0x18, 2, 0x7E00, 0x32 << 9)  # DGC_CFG: the threshold
    registers.write(0x06, 0x13, 1, 0x20)  # DTUNE4: the SFD hold-off for preambles over 64 symbols


def _calibrate_receiver(registers: _Registers) -> None:
    regulators = registers.read_word(0x07, 0x48) & 0xFFFF  # LDO_CTRL
    registers.write(0x07, 0x48, 2, regulators | 0x0105)
    time.sleep_us(20)  # for them to settle
    registers.write(0x04, 0x0C, 4, 0x00020001)  # RX_CAL: calibration mode
    registers.change(0x04, 0x0C, 1, 0, 0x10)  # start
    registers.wait_for(0x04, 0x20, 1, "its receiver's calibration does not end")
    registers.write(0x04, 0x0C, 1, 0)
    registers.write(0x04, 0x20, 1, 1)
    registers.change(0x04, 0x0E, 1, 0, 0x01)  # show the results
    if _CALIBRATION_FAILED in (registers.read_word(0x04, 0x14), registers.read_word(0x04, 0x1C)):
        raise PartError("DW3000: its receiver's calibration failed; reset the board, or try another")
    registers.write(0x07, 0x48, 2, regulators)


def set_up(spi: "SPI", select: "Pin", reset: "Pin", fitted: "dict[str, Any]") -> None:
    long_mode, antenna_delay_ticks = fitted.get("mode") == "long", fitted["antenna_delay_ticks"]
    registers = _Registers(spi, select)
    registers.wake(reset)
    registers.wait_for(0x00, 0x44, _STATUS_READY, "it does not come out of reset")
    _restore_otp_supply(registers)
    has_gain_table = registers.read_otp(_OTP_GAIN_TABLE) == _GAIN_CONFIG
    _load_factory_tuning(registers)
    # SYS_CFG: standard header, no STS, no angle, and listen on after an error
    registers.change(0x00, 0x10, 4, 0x0003B030, 0x0400)
    # OTP_CFG: load the receiver's parameters for long or short preambles
    registers.change(0x0B, 0x08, 2, 0x1800, 0x0400 if long_mode else 0x1400)
    registers.change(0x06, 0x00, 1, 0x03, 2 if long_mode else 0)  # DTUNE0: preamble chunks of 32 or 8
    registers.write_all(_SETTINGS + _AMPLIFIED if fitted["amplified"] else _SETTINGS, long_mode)
    _lock_pll(registers)
    registers.speed_up()
    _load_gain_table(registers, has_gain_table)
    _calibrate_receiver(registers)
    registers.write(0x01, 0x04, 2, antenna_delay_ticks)  # TX_ANTD
    registers.write(0x0E, 0x00, 2, antenna_delay_ticks)  # CIA_CONF: the receive antenna delay
    registers.write(0x00, 0x3C, 4, IRQ_EVENTS)  # SYS_ENABLE
