"""The air round this board, as the coordinator last described it."""

import struct

from . import cpu, link, protocol
from .chance import Chance
from .config import CONFIG

# Noise holds this long, so that a burst of samples cannot average it away.
_NOISE_US = 100_000


class Ambient:
    def __init__(self) -> None:
        self._ppm, self._degc, self._rh = CONFIG["ambient"]
        self._chance = Chance("gas")
        self._noise_ppm = 0.0
        self._noise_ends_us = 0
        self.path_ppm_m: "float | None" = None
        link.handlers[protocol.AMBIENT] = self._change
        link.handlers[protocol.PATH] = self._change_path

    def ppm(self) -> float:
        if cpu.now_us >= self._noise_ends_us:
            self._noise_ppm = CONFIG["gas_noise_ppm"] * self._chance.gaussian()
            self._noise_ends_us = cpu.now_us + _NOISE_US
        return float(self._ppm + self._noise_ppm)

    def air(self) -> "tuple[float, float]":
        return self._degc, self._rh

    def _change_path(self, _time_us: int, body: bytes) -> None:
        path_ppm_m = struct.unpack(protocol.PATH_BODY, body)[0]
        self.path_ppm_m = path_ppm_m if path_ppm_m == path_ppm_m else None

    def _change(self, _time_us: int, body: bytes) -> None:
        self._ppm, self._degc, self._rh = struct.unpack(protocol.AMBIENT_BODY, body)
