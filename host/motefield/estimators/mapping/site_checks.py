"""What must hold in the [field] table."""

import math

from motefield.estimators.jobs import Loading
from motefield.site.formats.documents import Document
from motefield.site.formats.tables import Row
from motefield.site.model import MAX_EXTENT_M, MAX_GRID_POINTS, Mote, Site


def _check_field(site: Site, document: Document, rows: dict[Mote, Row]) -> None:
    if site.field is None:
        return
    points = math.prod(site.field.grid)
    if points > MAX_GRID_POINTS:
        raise document.error(
            ["field", "grid"], f"the grid has {points} points; the limit is {MAX_GRID_POINTS}. Use fewer."
        )
    for key, bounds, origin_m in zip(
        ("x_m", "y_m"), (site.field.x_m, site.field.y_m), site.origin_m, strict=False
    ):
        if bounds is None:
            if all(mote.x_m is None for mote in site.motes):
                raise document.error(["field"], f"no mote has a position, so give field.{key} = [low, high].")
        elif bounds[0] >= bounds[1]:
            raise document.error(["field", key], f"field.{key} is {list(bounds)}. Put the lower bound first.")
        elif max(abs(bound - origin_m) for bound in bounds) > MAX_EXTENT_M:
            raise document.error(
                ["field", key], f"field.{key} lies far from the motes. Use the same coordinates for both."
            )


LOADING = Loading(_check_field)
