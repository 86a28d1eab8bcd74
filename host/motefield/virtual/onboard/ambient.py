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
        self.stuck: "tuple[float, float, float] | None" = None
        if CONFIG.get("stuck"):
            self._stick(0, struct.pack(protocol.AMBIENT_BODY, *CONFIG["stuck"]))
        link.handlers[protocol.SENSOR_STUCK] = self._stick
        link.handlers[protocol.AMBIENT] = self._change
        link.handlers[protocol.PATH] = self._change_path

    def ppm(self) -> float:
        if self.stuck:
            return self.stuck[0]
        if cpu.now_us >= self._noise_ends_us:
            self._noise_ppm = CONFIG["gas_noise_ppm"] * self._chance.gaussian()
            self._noise_ends_us = cpu.now_us + _NOISE_US
        ppm: float = self._ppm + self._noise_ppm
        return ppm

    def air(self) -> "tuple[float, float]":
        return self._degc, self._rh

    def air_at_gas_sensor(self) -> "tuple[float, float]":
        return self.stuck[1:] if self.stuck else self.air()

    def _stick(self, _time_us: int, body: bytes) -> None:
        ppm, degc, rh = struct.unpack(protocol.AMBIENT_BODY, body)
        self.stuck = ppm, degc, rh
        CONFIG["gas"]["warm_up_s"] = 0  # the chip's, whose count would otherwise change as it warms up

    def _change_path(self, _time_us: int, body: bytes) -> None:
        path_ppm_m = struct.unpack(protocol.PATH_BODY, body)[0]
        self.path_ppm_m = path_ppm_m if path_ppm_m == path_ppm_m else None

    def _change(self, _time_us: int, body: bytes) -> None:
        self._ppm, self._degc, self._rh = struct.unpack(protocol.AMBIENT_BODY, body)
