"""The table of link covariances."""

from pathlib import Path

from motefield.site.formats.tables import Row, read_table
from motefield.site.loading.matrices import covariance_fault
from motefield.site.loading.motes import MoteNames
from motefield.site.model import LinkCovariance, Matrix, Site


def read_link_covariances(path: Path, site: Site) -> tuple[LinkCovariance, ...]:
    axes = "xyz"[: site.estimator.dimensions]
    columns = [f"{first}{second}_m2" for second in axes for first in axes if first <= second]
    names = MoteNames(site.motes)
    found: dict[tuple[int, int], tuple[int, Matrix]] = {}
    for row in read_table(path, ("from", "to", *columns), numeric=columns):
        link = names.link(row)
        covariance_m2 = tuple(tuple(_entry_m2(row, first, second) for second in axes) for first in axes)
        if fault := covariance_fault(covariance_m2, len(axes), "with a row for each axis"):
            raise row.error(f"the covariance {fault}")
        first_line, first_m2 = found.setdefault(link, (row.line, covariance_m2))
        if first_m2 != covariance_m2:
            raise row.error(
                f"line {first_line} gives this link another covariance. One serves both directions: keep one."
            )
    return tuple(LinkCovariance(addresses=link, covariance_m2=m2) for link, (_, m2) in sorted(found.items()))


def _entry_m2(row: Row, first: str, second: str) -> float:
    column = f"{min(first, second)}{max(first, second)}_m2"
    value = row.number(column)
    if value is None and first == second:
        raise row.error(f"{column} is blank. Give the variance along {first}, or remove the row.")
    return value or 0.0
