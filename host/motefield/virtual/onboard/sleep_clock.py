"""The RC oscillator that times a light sleep."""

from .chance import Chance
from .config import CONFIG

_NOMINAL_DEGC = 25
_chance = Chance("sleep clock")


def rate(degc: float) -> float:
    """The time that it counts in one true second of this sleep."""
    error, error_per_degc, scatter = CONFIG["sleep_clock"]
    counted_s: float = 1 + error + error_per_degc * (degc - _NOMINAL_DEGC) + scatter * _chance.gaussian()
    return counted_s
