"""Numbers as spreadsheets write them: either decimal mark, with or without digit groups."""

import math
import re
from collections.abc import Iterable

_TIDY = str.maketrans({"\u2212": "-", "'": " ", "\u2019": " "})
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GRAMMAR = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}(( \d{{3}})+|([{group}]\d{{3}})+))([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells beyond doubt use for decimals."""
    marks: set[str] = set()
    for cell in cells:
        readings = _readings(cell)
        if len(readings) == 1:
            marks.update(mark for mark in readings if mark in cell)
    return marks


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def least_value(cell: str) -> float:
    """Of a number's readings under the two decimal marks, the one nearer to 0."""
    return min(_readings(cell).values(), key=abs)


def parse_number(cell: str, marks: set[str]) -> float:
    """`marks` are the decimal marks of the table. A ValueError ends a sentence about the cell."""
    readings = _readings(cell)
    if not readings:
        raise ValueError("is not a finite number. Write digits only, such as 12.5")
    if not _EITHER_WAY.fullmatch(cell.translate(_TIDY)):
        return next(iter(readings.values()))
    mark = "," if "," in cell else "."
    if marks != {mark}:
        raise ValueError(
            f"could mean {readings['.']:g} or {readings[',']:g}. "
            "Use one decimal mark throughout, and no thousands separator"
        )
    return readings[mark]


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    text = cell.translate(_TIDY).strip()
    readings = {}
    for mark, group in (".,", ",."):
        if _GRAMMAR[mark].fullmatch(text):
            try:
                value = float(text.replace(" ", "").replace(group, "").replace(mark, "."))
            except ValueError:
                continue
            if math.isfinite(value):
                readings[mark] = value
    return readings
