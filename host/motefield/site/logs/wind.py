"""A log of the wind."""

import math
import re
from pathlib import Path

from motefield.errors import InputError
from motefield.site.formats.tables import Row
from motefield.site.logs.clock import ClockKind
from motefield.site.logs.series import Series
from motefield.site.logs.table import read_log, value, warn_of_conflicts

_UNITS = {  # the column, m/s in one of its units, and how the unit may be spelled
    "speed_m_per_s": (1.0, "m_per_s|m_s|ms|mps|m_s_1|ms_1|m_sec"),
    "speed_km_per_h": (1 / 3.6, "km_per_h|km_h|kmh|kph|kmph|km_hr"),
    "speed_mph": (0.44704, "mph|mi_per_h|mi_h"),
    "speed_knots": (1852 / 3600, "knots?|kn|kts?"),
}
_SPEED = "(?:wind_?speed|speed|wind|ws|wspd)"
_DIRECTION = re.compile(r"(?:wind_?)?(?:from|direction|dir|wd|wdir)(?:_deg|_degrees)?")
_SPREAD = re.compile(r"(?:wind_?)?(?:direction|dir)_(?:std|sd|stddev)(?:_deg|_degrees)?")
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS_DEG = {name: 22.5 * index for index, name in enumerate(_POINTS.split())}
_FASTEST_M_PER_S = 75
_WIDEST_DEG = 180


def read_wind(path: Path) -> tuple[Series, ClockKind]:
    """The speed, and the mean of the unit vectors in which the air moves: shorter, the more it swings."""
    numeric = [*_UNITS, "from_deg", "direction_std_deg"]
    rows, times_s, kind = read_log(path, ["speed_m_per_s", "from_deg"], numeric, _rename)
    header = rows[0].header
    if not (column := next((name for name in _UNITS if name in header), None)):
        raise rows[0].header_error(
            f"the header has no wind speed with its unit. Name that column one of: {', '.join(_UNITS)}."
        )
    if "from_deg" not in header:
        raise rows[0].header_error(
            "the header has no column from_deg. Give where the wind comes from, clockwise from north."
        )
    pairs = [
        (t_s, sample) for t_s, row in zip(times_s, rows, strict=True) if (sample := _sample(row, column))
    ]
    if not pairs:
        raise InputError(f"{path} holds no wind: all its values are blank. Give another log.")
    series = Series(*zip(*pairs, strict=True))
    warn_of_conflicts(path, [series])
    return series, kind


def _rename(written: str) -> str:
    for column, (_, spellings) in _UNITS.items():
        if re.fullmatch(f"{_SPEED}_(?:{spellings})", written):
            return column
    return (
        "from_deg"
        if _DIRECTION.fullmatch(written)
        else "direction_std_deg"
        if _SPREAD.fullmatch(written)
        else written
    )


def _sample(row: Row, column: str) -> tuple[float, float, float] | None:
    speed, std_deg = value(row, column), value(row, "direction_std_deg") or 0.0
    point = row.text("from_deg").casefold()
    from_deg = _COMPASS_DEG[point] if point in _COMPASS_DEG else value(row, "from_deg")
    if speed is None or (from_deg is None and speed):
        return None
    speed_m_per_s = speed * _UNITS[column][0]
    if not 0 <= speed_m_per_s <= _FASTEST_M_PER_S:
        raise row.error(f"{column} is {speed:g}. Check the unit, and leave a missing value blank.")
    if from_deg is None:
        return 0.0, 0.0, 0.0
    if abs(from_deg) > 360:
        raise row.error(f"from_deg is {from_deg:g}. Give 0 to 360, and leave a missing value blank.")
    if not 0 <= std_deg <= _WIDEST_DEG:
        raise row.error(f"direction_std_deg is {std_deg:g}. Give 0 to {_WIDEST_DEG}, or leave it blank.")
    steadiness, from_rad = math.exp(-(math.radians(std_deg) ** 2) / 2), math.radians(from_deg)
    return speed_m_per_s, -steadiness * math.sin(from_rad), -steadiness * math.cos(from_rad)
