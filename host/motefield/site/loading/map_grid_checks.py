"""Whether the motes lie within their map grid, and whether its metres are the ground's there."""

import logging
import math
from typing import TYPE_CHECKING

import numpy as np

from motefield.site.formats.documents import Document
from motefield.site.formats.tables import Row
from motefield.site.geography import to_lon_lat
from motefield.site.model import Geography, Mote, Site

if TYPE_CHECKING:
    from pyproj._crs import AreaOfUse

log = logging.getLogger(__name__)

# A country may carry one zone on past its edge: Germany's UTM zone 32 ends 3° beyond it.
_MARGIN_SHARE, _WIDEST_MARGIN_DEG = 0.6, 4.0
_LOCAL_M = 10_000  # past the edge, coordinates this small are the site's own and not the grid's
_LARGEST_SCALE_ERROR = 0.005  # grids made for surveying stay within 0.003
_USUAL_SCALE_ERROR = 0.001  # UTM's, at a zone's edge
_SMALLEST_SITE_M = 0.05
_LARGEST_TURN_DEG = 5  # of the y axis from north; UTM's stays within 3°
UNMIRROR = (
    "Give the motes' latitude and longitude and remove the crs, or convert them to a grid of "
    "eastings and northings, such as the site's UTM zone."
)


def check_positions(site: Site, document: Document, rows: dict[Mote, Row]) -> None:
    placed = [
        (mote.x_m, mote.y_m, row)
        for mote, row in rows.items()
        if mote.x_m is not None and mote.y_m is not None
    ]
    if not placed:
        return
    places_m = np.array([one[:2] for one in placed])
    extent_m = float(np.linalg.norm(np.ptp(places_m, axis=0)))
    if 0 < extent_m < _SMALLEST_SITE_M and np.abs(places_m).max() <= 180 and placed[0][2].text("x_m"):
        raise placed[0][2].header_error(
            f"all motes lie within {100 * _SMALLEST_SITE_M:.0f} cm, so these look like degrees. "
            "Name the columns Latitude and Longitude."
        )
    if not (site.geography and site.geography.crs):
        return
    for x_m, y_m, row in placed:
        if fault := _area_fault(site.geography, x_m, y_m, in_degrees=not row.text("x_m")):
            raise row.error(fault)
    x_m, y_m = site.origin_m.tolist()
    _check_scale(site.geography, x_m, y_m, extent_m, site.estimator.link_std_m, document)
    _check_axes(site, site.geography, document)


def _area_fault(geography: Geography, x_m: float, y_m: float, in_degrees: bool) -> str | None:
    from pyproj import CRS

    grid = CRS(geography.crs)
    area = grid.area_of_use or (grid.sub_crs_list[0].area_of_use if grid.sub_crs_list else None)
    lon_deg, lat_deg = to_lon_lat(geography, x_m, y_m)
    if area is None or _holds(area, lon_deg, lat_deg):
        return None
    swapped_fits = _holds(area, *((lat_deg, lon_deg) if in_degrees else to_lon_lat(geography, y_m, x_m)))
    is_local = max(abs(x_m), abs(y_m)) < _LOCAL_M
    if not (swapped_fits or is_local) and _holds(area, lon_deg, lat_deg, _MARGIN_SHARE):
        return None
    if swapped_fits:
        pair = "latitude and longitude" if in_degrees else "x and y"
        fix = f"It would fit with {pair} swapped" + (
            "." if in_degrees else ": x is the easting, y the northing."
        )
    elif is_local and not in_degrees:
        fix = "If x and y are the site's own, give lat_deg and lon_deg of x = y = 0 in place of crs."
    else:
        fix = "Check the crs under [geography], and the units of the coordinates."
    there = (
        f"{_latitude(lat_deg)}, {_longitude(lon_deg)}"
        if math.isfinite(lon_deg + lat_deg)
        else "no place on Earth"
    )
    return (
        f"this position is at {there}, outside the area of {grid.name} ({_latitude(area.south)} to "
        f"{_latitude(area.north)}, {_longitude(area.west)} to {_longitude(area.east)}). {fix}"
    )


def _holds(area: "AreaOfUse", lon_deg: float, lat_deg: float, margin_share: float = 0.0) -> bool:
    if not math.isfinite(lon_deg + lat_deg):
        return False
    width_deg = (area.east - area.west) % 360 or 360  # an area may straddle the date line
    east_deg, north_deg = (
        min(margin_share * span_deg, _WIDEST_MARGIN_DEG) + 1e-6
        for span_deg in (width_deg, area.north - area.south)
    )
    return (
        area.south - north_deg <= lat_deg <= area.north + north_deg
        and (lon_deg - area.west + east_deg) % 360 <= width_deg + 2 * east_deg
    )


def _check_scale(
    geography: Geography, x_m: float, y_m: float, extent_m: float, link_std_m: float, document: Document
) -> None:
    """Measured on the ellipsoid in several directions, as not every projection keeps angles."""
    from pyproj import CRS, Geod

    step_m, turns = 100.0, np.radians(np.arange(0, 180, 22.5))
    centre = to_lon_lat(geography, np.full_like(turns, x_m), np.full_like(turns, y_m))
    ends = to_lon_lat(geography, x_m + step_m * np.cos(turns), y_m + step_m * np.sin(turns))
    ground_m = max(Geod(ellps="WGS84").inv(*centre, *ends)[2], key=lambda length_m: abs(length_m - step_m))
    error = abs(ground_m / step_m - 1)
    facts = f"at this site, 100 m of {CRS(geography.crs).name} are {ground_m:.2f} m on the ground"
    fix = "Give the motes' latitude and longitude and remove the crs, or convert them to the site's UTM zone."
    if not error <= _LARGEST_SCALE_ERROR:
        raise document.error(["geography", "crs"], f"{facts}, so ranges cannot fit the survey. {fix}")
    if error > _USUAL_SCALE_ERROR and error * extent_m > link_std_m:
        log.warning(
            "%s: %s, which is %.2f m across the site. %s", document.path, facts, error * extent_m, fix
        )


def mirrored_grid(site: Site) -> str | None:
    """Angles count clockwise from the y axis, which must then lie to the left of the x axis."""
    if not (site.geography and site.geography.crs):
        return None
    x_deg, y_deg = _axes_deg(site, site.geography)
    if (x_deg - y_deg) % 360 <= 180:
        return None
    return (
        f"the axes of {site.geography.crs} are a mirror image of east and north, "
        "so maps, winds and bearings are mirrored"
    )


def _axes_deg(site: Site, geography: Geography) -> list[float]:
    """Of x and y, clockwise from true north."""
    from pyproj import Geod

    centre = to_lon_lat(geography, *site.origin_m)
    return [
        Geod(ellps="WGS84").inv(*centre, *to_lon_lat(geography, *(site.origin_m + step_m)))[0]
        for step_m in 100 * np.eye(2)
    ]


def _check_axes(site: Site, geography: Geography, document: Document) -> None:
    """Only warnings, since a stored site must open. What would give a mirrored answer refuses it."""
    y_deg = _axes_deg(site, geography)[1]
    if fault := mirrored_grid(site):
        log.warning("%s: %s. %s", document.path, fault, UNMIRROR)
    elif (
        site.leaks
        and abs(y_deg) > _LARGEST_TURN_DEG
        and ("anemometer_north_deg" not in document.values["leaks"])
    ):
        log.warning(
            "%s: the y axis of %s points %.0f° clockwise from true north. Under [leaks], write "
            "anemometer_north_deg = %.0f if the north mark points to true north, or 0 if along the y axis.",
            document.path,
            geography.crs,
            y_deg % 360,
            -y_deg % 360,
        )


def _latitude(degrees: float) -> str:
    return f"{round(abs(degrees), 1):g}° {'S' if degrees < 0 else 'N'}"


def _longitude(degrees: float) -> str:
    return f"{round(abs(degrees), 1):g}° {'W' if degrees < 0 else 'E'}"
