"""A site's places and directions on the Earth. Only [geography] says where those are."""

import math

from motefield.site.geography import to_lon_lat, to_x_y
from motefield.site.model import Site

_STEP_DEG = 1e-5


def in_degrees(site: Site, x_m: float, y_m: float) -> str:
    """A sentence to append, good to a metre; empty if the place is not known."""
    if not site.geography:
        return ""
    lon_deg, lat_deg = to_lon_lat(site.geography, x_m, y_m)
    return f" Latitude {lat_deg:z.5f}, longitude {lon_deg:z.5f}." if math.isfinite(lon_deg + lat_deg) else ""


def north_deg(site: Site) -> float | None:
    """True north at the site, clockwise from the y axis. On a map grid the two differ."""
    if not site.geography:
        return None
    lon_deg, lat_deg = to_lon_lat(site.geography, *site.origin_m)
    (x_m, y_m), (north_x_m, north_y_m) = (
        to_x_y(site.geography, lon_deg, lat_deg + step_deg) for step_deg in (0, _STEP_DEG)
    )
    east_m, north_m = north_x_m - x_m, north_y_m - y_m
    return math.degrees(math.atan2(east_m, north_m)) if math.isfinite(east_m + north_m) else None
