"""One measured figure."""

from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    measured: str
    target: str
    met: bool
