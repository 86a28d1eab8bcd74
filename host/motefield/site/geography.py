"""Where on the Earth a site's x and y lie."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from motefield.site.formats.angles import parse_degrees
from motefield.site.formats.documents import Document
from motefield.site.formats.numerals import is_number
from motefield.site.formats.tables import Row
from motefield.site.model import Geography, Table

if TYPE_CHECKING:
    from pyproj import Transformer

_LARGEST_DEG = {"lat_deg": 90, "lon_deg": 180}
_HEMISPHERES = {"lat_deg": "NS", "lon_deg": "EW"}
_TWO_FORMS = 'Give lat_deg and lon_deg of the point x = y = 0, or a map grid such as crs = "EPSG:32633".'


class _OnlyGeography(Table):
    geography: Geography


def to_lon_lat(geography: Geography, x_m: Any, y_m: Any) -> tuple[Any, Any]:
    """On WGS 84, in degrees. Takes numbers or arrays."""
    return _transformer(geography).transform(x_m, y_m)


def to_x_y(geography: Geography, lon_deg: float, lat_deg: float) -> tuple[float, float]:
    return _transformer(geography).transform(lon_deg, lat_deg, direction="INVERSE")


def lon_lat_of(row: Row) -> tuple[float, float] | None:
    degrees = {column: _degrees(row, column) for column in _LARGEST_DEG}
    for column, value in degrees.items():
        if value is not None and abs(value) > _LARGEST_DEG[column]:
            raise row.error(
                f"{column} is {value:g}, past ±{_LARGEST_DEG[column]}. "
                "Give degrees, and check that latitude and longitude are not swapped."
            )
    lat_deg, lon_deg = degrees.values()
    if lat_deg is None and lon_deg is None:
        return None
    if lat_deg is None or lon_deg is None:
        raise row.error("only one of lat_deg and lon_deg is given. Give both, or leave both blank.")
    if row.text("x_m") or row.text("y_m"):
        raise row.error("the position is given twice. Keep x_m and y_m, or lat_deg and lon_deg.")
    return lon_deg, lat_deg


def _degrees(row: Row, name: str) -> float | None:
    if not (row.text(name) and (column := row.column(name))):
        return None
    try:
        degrees = parse_degrees(row.text(name), _HEMISPHERES[name], column.hemisphere, column.has_minutes)
    except ValueError as error:
        raise row.cell_error(name, error) from None
    if degrees is None and not is_number(row.text(name)):
        raise row.cell_error(name, "is no angle. Write it like -3.25, 3.25 W or 3°15'00\" W")
    return row.number(name) if degrees is None else degrees


def find_geography(document: Document, rows: Sequence[Row]) -> Geography | None:
    """The [geography] table. Without one, x and y count from the first anchor that is given in degrees."""
    if "geography" in document.values:
        return _stated(document)
    in_degrees = [(row, place) for row in rows if (place := lon_lat_of(row))]
    if not in_degrees:
        return None
    for row in rows:
        if row.text("x_m"):
            raise row.error(
                "this mote is given in metres and others in degrees. Use one kind, "
                f"or add a [geography] table to {document.path.name}. {_TWO_FORMS}"
            )
    _, (lon_deg, lat_deg) = min(in_degrees, key=lambda found: not found[0].flag("anchor"))
    return Geography(lat_deg=lat_deg, lon_deg=lon_deg)


def _stated(document: Document) -> Geography:
    geography = document.validate(_OnlyGeography, only=["geography"]).geography
    if geography.model_fields_set not in ({"lat_deg", "lon_deg"}, {"crs"}):
        raise document.error(["geography"], f"[geography] takes one of two forms. {_TWO_FORMS}")
    if geography.crs is not None and (fault := _grid_fault(geography.crs)):
        raise document.error(["geography", "crs"], f"crs {geography.crs[:40]!r} {fault}. {_TWO_FORMS}")
    return geography


def _grid_fault(code: str) -> str | None:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if not re.fullmatch(r"(?i)epsg:\d+", code):
        return "is no EPSG code"
    try:
        grid = CRS(code)
    except CRSError:
        return "is not known"
    if not grid.is_projected:
        return f"({grid.name}) is no map grid in metres. Motes with a latitude and longitude need no crs"
    if grid.axis_info[0].unit_name != "metre":
        return (
            f"({grid.name}) is no map grid in metres. Give the code of the same zone in metres, and write "
            "the unit in the motes' header, as in Easting (US ft)"
        )
    return None


@lru_cache(maxsize=4)
def _transformer(geography: Geography) -> "Transformer":
    # Imported here, as most sites have no geography and every command reads a site.
    from pyproj import Transformer

    # About its centre, this projection keeps lengths to 1 mm in a kilometre for 15 km around.
    local = f"+proj=aeqd +lat_0={geography.lat_deg!r} +lon_0={geography.lon_deg!r} +datum=WGS84"
    return Transformer.from_crs(geography.crs or local, "EPSG:4326", always_xy=True)
