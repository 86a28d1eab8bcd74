"""One measured figure."""

from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    measured: str
    target: str
    met: bool
    is_expected_to_miss: bool = False  # the miss is printed, and leaves the exit code alone
