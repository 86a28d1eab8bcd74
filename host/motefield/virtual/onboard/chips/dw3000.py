"""The DW3000 UWB radio, as seen from its SPI bus, reset line and IRQ line."""

from .decawave import DecawaveChip
from .dw3000_data import (
    AFTER_RESET,
    AIR_MODES,
    FILE_BYTES,
    GAIN_CONFIG,
    GAIN_TABLE,
    OTP_SUPPLY_WORDS,
    PARAMETER_SETS,
    PLL_SETTINGS,
    READ_ONLY,
)

_START_UP_BAUD, _PLL_BAUD = 7_000_000, 38_000_000
_LOCK_US, _CALIBRATION_US = 150, 40  # no source gives these times
_PLL_LOCKED, _SPI_READY, _RC_READY = 1 << 1, 1 << 23, 1 << 24
_BIAS_TUNE, _PLL_CODE = 0x13, 0x0F0B


class Dw3000Chip(DecawaveChip):
    """A chip with no crystal trim has blank factory memory throughout."""

    _NAME, _USUAL_DELAY_TICKS, _SLOW_BAUD = "DW3000", 16385, _START_UP_BAUD
    _FILE_BYTES, _AFTER_RESET, _AIR_MODES = FILE_BYTES, AFTER_RESET, AIR_MODES
    _AUTO_RE_ENABLE = (0x00, 0x11, 0x04)
    _SLEEP_FLAGS = (0x0A, 0x14, 0x03, 0x08)
    _STATUS, _TX_BUFFER, _RX_BUFFER = (0x00, 0x44), 0x14, 0x12
    _TX_LENGTH, _TX_DELAY, _TX_STAMP = (0x00, 0x24), (0x01, 0x04), (0x00, 0x74)
    _RX_INFO, _RX_DELAY, _RX_STAMP = (0x00, 0x4C), (0x0E, 0x00), (0x00, 0x64)
    _otp_has_supply = True  # no source says that a reset turns it on again

    def _power_up(self) -> None:
        super()._power_up()
        self._status = _SPI_READY | _RC_READY
        self._irq_mask = _SPI_READY
        self._put((0x00, 0x3C), 4, _SPI_READY)
        self._locked_at_us: "int | None" = None
        self._calibrated_at_us: "int | None" = None
        self._has_regulator_tuning = self._receiver_calibrated = False
        self._parameter_set = -1
        self._otp_words: "tuple[int, ...]" = ()

    def select(self, active: bool) -> None:
        if self._locked_at_us is not None and self._now_us() >= self._locked_at_us:
            self._locked_at_us = None
            self._status |= _PLL_LOCKED
            self._max_baud = _PLL_BAUD
        if self._calibrated_at_us is not None and self._now_us() >= self._calibrated_at_us:
            self._calibrated_at_us = self._tuned = None
            self._receiver_calibrated = self._get((0x07, 0x48), 2) & 0x105 == 0x105
            self._put((0x04, 0x14), 4, 0x1234 if self._receiver_calibrated else 0x1FFFFFFF)
            self._files[0x04][0x20] = 1
        super().select(active)

    def _measure(self, power_dbm: float, preamble_count: int) -> "tuple[float, int]":
        return 0.0, preamble_count  # no bias against power is published for this chip

    def _address(self, request: bytes) -> "tuple[int, int, int]":
        file = request[0] >> 1 & 0x1F
        if file not in FILE_BYTES:
            raise ValueError(f"DW3000: register file {file:#x} is not modelled")
        if not request[0] & 0x40:
            return file, 0, 1
        return file, ((request[0] & 1) << 6 | request[1] >> 2 if len(request) > 1 else 0), 2

    def _obey(self, request: bytes) -> None:
        if request[0] & 0x41 == 0x01:
            self._fast_command(request)
            return
        file, offset, header_bytes = self._address(request)
        data = request[header_bytes:]
        if not data:
            return
        if header_bytes == 2 and request[1] & 3:
            data = self._masked(file, offset, 1 << (request[1] & 3) - 1, data)
        if file == 0x00 and 0x44 <= offset < 0x4C:
            self._status &= ~(int.from_bytes(data, "little") << 8 * (offset - 0x44))
            return
        end = offset + len(data)
        self._store(
            file, offset, data, not any(offset < to and at < end for at, to in READ_ONLY.get(file, ()))
        )
        if file == 0x00:
            self._irq_mask = self._get((0x00, 0x3C), 4)
        elif file == 0x0A and offset == 4 and data[0] & 0x02:
            self._save_to_always_on_memory()
            if self._asleep and self._otp_has_supply:
                raise ValueError("DW3000: by an erratum, the OTP's supply must be off in sleep")
        elif file == 0x0B and offset == 0:
            self._otp_word_written()
        elif file == 0x0B:
            self._otp_changed()
        elif file == 0x11 and offset <= 0x09 < end:
            self._sequencer_changed()
        elif file == 0x04:
            self._calibration_changed(offset)

    def _masked(self, file: int, offset: int, size: int, masks: bytes) -> bytes:
        if len(masks) != 2 * size:
            raise ValueError(f"DW3000: a masked write of {size} bytes cannot have {len(masks)} of masks")
        value = self._get((file, offset), size) & int.from_bytes(masks[:size], "little")
        return (value | int.from_bytes(masks[size:], "little")).to_bytes(size, "little")

    def _fast_command(self, request: bytes) -> None:
        if request == b"\x81":
            self._turn_off()
        elif request == b"\x83":
            self._start_sending()
        elif request == b"\x85":
            self._start_listening()
        else:
            raise ValueError(f"DW3000: fast command {request.hex()} is not modelled")

    def _otp_word_written(self) -> None:
        if self._get((0x0B, 0x08), 2) == 0x0018:  # OTP_CFG: the words go to the mode register
            self._otp_words = self._otp_words[-6:] + (self._get((0x0B, 0x00), 2),)
            self._otp_has_supply = OTP_SUPPLY_WORDS.get(self._otp_words, self._otp_has_supply)

    def _otp_changed(self) -> None:
        bits = self._get((0x0B, 0x08), 2)
        if bits & 0x0002 and self._crystal_trim and self._otp_has_supply:
            otp = {
                0x04: 0x88888888,
                0x05: 0x00888888,
                0x0A: _BIAS_TUNE << 16,
                0x20: 0x10000240,
                0x35: _PLL_CODE,
            }
            otp[0x1E] = self._crystal_trim
            self._put((0x0B, 0x10), 4, otp.get(self._get((0x0B, 0x04), 2), 0))
        if bits & 0x0180 == 0x0180:
            self._has_regulator_tuning = True
        if bits & 0x0400:
            self._parameter_set = bits >> 11 & 3
        if bits & 0x2040 == 0x0040 and self._crystal_trim:
            self._store(0x03, 0x1C, bytes.fromhex(GAIN_CONFIG), True)
            self._store(0x03, 0x38, bytes.fromhex(GAIN_TABLE), True)
        self._put((0x0B, 0x08), 2, bits & ~0x05C2)  # the strobes clear themselves

    def _sequencer_changed(self) -> None:
        can_lock = all(
            self._files[file][offset : offset + len(text) // 2] == bytes.fromhex(text)
            for file, offset, text in PLL_SETTINGS
        )
        if can_lock and self._files[0x11][0x09] & 1:
            self._locked_at_us = self._now_us() + _LOCK_US

    def _calibration_changed(self, offset: int) -> None:
        control = self._files[0x04]
        if offset == 0x20:
            control[0x20] = 0
        elif control[0x0C] & 0x13 == 0x11 and self._max_baud == _PLL_BAUD:
            control[0x0C] &= ~0x10
            self._calibrated_at_us = self._now_us() + _CALIBRATION_US

    def _is_calibrated(self, mode: int) -> bool:
        files = self._files
        has_factory_tuning = not self._crystal_trim or (
            self._has_regulator_tuning
            and files[0x11][0x1F] & 0x1F == _BIAS_TUNE
            and self._get((0x09, 0x04), 4) == _PLL_CODE
        )
        return (
            has_factory_tuning
            and files[0x09][0x14] == (self._crystal_trim or 0x2E)
            and self._parameter_set == PARAMETER_SETS[mode]
            and self._receiver_calibrated
            and not files[0x04][0x0C] & 3
        )
