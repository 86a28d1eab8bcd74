"""The gas parts. Callers ask this table what a part is like, and name none."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

# heated: a metal-oxide element, read through a converter. counting: it sends a count of equal steps of ppm.
# beam: it measures ppm·m along a path.
Kind = Literal["heated", "counting", "beam", "none"]


class GasPart(NamedTuple):
    title: str
    article: str
    kind: Kind
    port: Literal["gas", "instrument"] | None = None  # its UART. The instrument's sends no raw values
    streams: bool = False  # it speaks unasked, or must be attended between readings
    lag_rounds: int = 0  # 1 if it answers the request of the round before
    draw_ma: float = 0.0  # from the mote's 5 V; 0 with a supply of its own
    defaults: Mapping[str, float] = {}  # of a heated part: where they differ from those of [gas]
    ppm_per_count: str = ""  # of a counting part: what to write for that key
    range_ppm_m: float = 0  # of a beam
    span_ppm_m: float = 0  # of a beam: its noise, which must not pass for a new level

    @property
    def named(self) -> str:
        return f"{self.article} {self.title}"


# By the word in the `sensor` column.
GAS_PARTS = {
    "tgs2611": GasPart("TGS2611", "a", "heated", draw_ma=56.0),
    "mq4": GasPart(
        "MQ-4",
        "an",
        "heated",
        draw_ma=150.0,
        # Rs is 30 kΩ in 1000 ppm and 4.4 times that in air. The humidity term is left to calibration.
        defaults={
            "load_ohm": 20_000.0,
            "clean_air_ohm": 132_000.0,
            "humidity_exponent": 0.0,
            "span_ppm": 16.3,
            "slope": 0.359,
        },
    ),
    "mh441d": GasPart(
        "MH-441D",
        "an",
        "counting",
        port="gas",
        lag_rounds=1,
        draw_ma=85.0,
        ppm_per_count="500 for the 0-100 %LEL variant, or 100 for the 0-5 %vol one",
    ),
    "laserfalcon": GasPart(
        "Laser Falcon",
        "a",
        "beam",
        port="gas",
        streams=True,
        lag_rounds=1,
        range_ppm_m=50_000,
        span_ppm_m=200,
    ),
    "instrument": GasPart("open-path instrument", "an", "beam", port="instrument", streams=True),
    "none": GasPart("sensor", "no", "none"),
}


def parts_of_kind(*kinds: Kind) -> dict[str, GasPart]:
    return {name: part for name, part in GAS_PARTS.items() if part.kind in kinds}
