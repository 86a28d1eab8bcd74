"""The [aerial] table: a georeferenced picture, cut to the site and resampled onto its x and y.

The result is kept in the site, and so in every recording, whose pages then need no other file.
"""

import base64
import io
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from motefield.arrays import Floats
from motefield.errors import InputError
from motefield.estimators.leaks.settings import search_area_m
from motefield.site.formats.documents import Document, as_file_name
from motefield.site.formats.text import read_text
from motefield.site.geography import to_lon_lat, to_x_y
from motefield.site.model import Aerial, Site, Table

if TYPE_CHECKING:
    from PIL.Image import Image

MOST_PIXELS_ACROSS = 1600
_JPEG_QUALITY = 80
_MARGIN_SHARE, _LEAST_MARGIN_M = 0.4, 20.0  # a map shows more than the given positions span
_LARGEST_PIXEL_DEG = 2e-4  # 22 m. As metres it would be finer than any aerial picture
_WGS_84 = "EPSG:4326"
_EDGES = "x_m = [west, east] and y_m = [south, north], or lon_deg and lat_deg in the same way"

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Conversion = Callable[[Any, Any], tuple[Any, Any]]


class AerialTable(Table):
    """As the user writes it."""

    picture: str
    crs: str | None = None
    x_m: tuple[float, float] | None = None
    y_m: tuple[float, float] | None = None
    lon_deg: tuple[Longitude, Longitude] | None = None
    lat_deg: tuple[Latitude, Latitude] | None = None


class _OnlyAerial(Table):
    aerial: AerialTable


class _Georeference(NamedTuple):
    """`affine` takes (column, row, 1), counted from the upper left corner, to `crs`; None is the site's."""

    affine: Floats
    crs: str | None


class _TableError(Exception):
    """Its arguments are the key at fault and the message."""


def take_aerial_table(document: Document) -> AerialTable | None:
    """Removes the table from the document, since `Site.aerial` holds the picture in its place."""
    if "aerial" not in document.values:
        return None
    if not isinstance(document.values["aerial"], dict):
        raise document.error(
            ["aerial"], 'aerial is a table. Write [aerial], and under it picture = "site.jpg"'
        )
    table = document.validate(_OnlyAerial, only=["aerial"]).aerial
    del document.values["aerial"]
    return table


def with_aerial(site: Site, table: AerialTable | None, document: Document) -> Site:
    if table is None:
        return site
    try:
        if not (name := as_file_name(table.picture)):
            raise _TableError("picture", 'picture must name a file. Write: picture = "site.jpg"')
        path, edges = document.path.parent / name, _edges(table)
        picture = _read_picture(path, as_shown=edges is not None)
        reference = _from_edges(table, edges, picture) if edges else _from_world_file(path, table.crs)
        return site.model_copy(update={"aerial": _fit_to_site(site, path.name, picture, reference)})
    except _TableError as error:
        key, message = error.args
        raise document.error(["aerial", key], message) from None


def _edges(table: AerialTable) -> tuple[float, ...] | None:
    """West, east, south and north."""
    given = [key for key in ("x_m", "y_m", "lon_deg", "lat_deg") if getattr(table, key)]
    if not given:
        return None
    if given not in (["x_m", "y_m"], ["lon_deg", "lat_deg"]):
        raise _TableError(given[0], f"the picture's edges take one of two forms. Give {_EDGES}.")
    for key, order in zip(given, ("west, east", "south, north"), strict=True):
        low, high = getattr(table, key)
        if low >= high:
            raise _TableError(key, f"{key} must run from low to high. Write {key} = [{order}].")
    return *getattr(table, given[0]), *getattr(table, given[1])


def _read_picture(path: Path, as_shown: bool) -> "Image":
    """A world file counts pixels as they are stored; a person sees them turned as the camera noted."""
    from PIL import Image, ImageOps  # imported here, as every command reads a site and few have a picture

    try:
        with (
            warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
            Image.open(path, formats=("PNG", "JPEG")) as picture,
        ):
            picture.load()
            return ImageOps.exif_transpose(picture) if as_shown else picture
    except Image.UnidentifiedImageError:
        fault = "it is no PNG or JPEG. Export it as one, with a world file"
    except Image.DecompressionBombError:
        fault = f"it is too large. Export the site alone: {MOST_PIXELS_ACROSS} pixels across are enough"
    except (OSError, SyntaxError, ValueError) as error:
        reason = getattr(error, "strerror", None)
        fault = f"{reason}. Check the name" if reason else "it is damaged or cut short. Copy it again"
    raise _TableError("picture", f"cannot read {path}: {fault}.")


def _from_edges(table: AerialTable, edges: tuple[float, ...], picture: "Image") -> _Georeference:
    west, east, south, north = edges
    affine = [[(east - west) / picture.width, 0, west], [0, (south - north) / picture.height, north]]
    return _Georeference(np.array(affine), _WGS_84 if table.lat_deg else table.crs)


def _from_world_file(picture: Path, crs: str | None) -> _Georeference:
    own = ".pgw" if picture.suffix.casefold() == ".png" else ".jgw"
    if not (path := _beside(picture, own, picture.suffix + "w", ".wld")):
        raise _TableError(
            "picture",
            f"nothing says where {picture.name} lies. Put its world file {picture.stem}{own} beside it, "
            f"or give its edges: {_EDGES}.",
        )
    try:
        affine = np.array(read_text(path).replace(",", ".").split(), dtype=float).reshape(3, 2).T
    except ValueError:
        affine = np.zeros((2, 3))
    if not (np.isfinite(affine).all() and np.linalg.det(affine[:, :2])):
        raise InputError(
            f"{path} is no world file. One has six numbers, one to a line: a pixel's width, two rotation "
            "terms, minus its height, and the x and y of the upper left pixel. Export it again."
        )
    affine[:, 2] -= affine[:, :2].sum(axis=1) / 2  # the file gives the pixel's centre
    if not crs and (projection := _beside(picture, ".prj")):
        crs = read_text(projection)
    in_degrees = np.abs(affine[:, :2]).max() < _LARGEST_PIXEL_DEG
    return _Georeference(affine, crs or (_WGS_84 if in_degrees else None))


def _beside(picture: Path, *suffixes: str) -> Path | None:
    files = {path.name.casefold(): path for path in picture.parent.iterdir()}
    return next(filter(None, (files.get((picture.stem + suffix).casefold()) for suffix in suffixes)), None)


def _conversions(site: Site, name: str, crs: str | None) -> tuple[Conversion, Conversion]:
    """From the picture's coordinates to the site's, and back."""
    if crs is None:
        return (lambda x, y: (x, y)), (lambda x, y: (x, y))
    if not (geography := site.geography):
        raise _TableError(
            "picture",
            f"{name} is placed on the Earth, and the site is not. Add a [geography] table, or give the "
            "picture's edges in the site's own x_m and y_m.",
        )
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        convert = Transformer.from_crs(crs, _WGS_84, always_xy=True).transform
    except ProjError:
        raise _TableError(
            "crs",
            f"the coordinate system {crs[:40]!r} of {name} is not known. "
            'Under [aerial], give its EPSG code, such as crs = "EPSG:3857".',
        ) from None
    return (
        lambda x, y: to_x_y(geography, *convert(x, y)),
        lambda x, y: convert(*to_lon_lat(geography, x, y), direction="INVERSE"),
    )


def _site_bounds_m(site: Site) -> tuple[Floats, Floats]:
    points_m = [(mote.x_m, mote.y_m) for mote in site.motes if mote.x_m is not None] or [(0.0, 0.0)]
    if site.field:
        points_m += list(np.array([lines_m[[0, -1]] for lines_m in site.grid_axes_m()]).T)
    if site.leaks:
        points_m += list(search_area_m(site))
    return np.array(points_m).min(axis=0), np.array(points_m).max(axis=0)


def _corners(low: Any, high: Any) -> Floats:
    """The x of each, then the y, in the order that Pillow takes: north-west first, and anticlockwise."""
    return np.array([[low[0], low[0], high[0], high[0]], [high[1], low[1], low[1], high[1]]])


def _fit_to_site(site: Site, name: str, picture: "Image", reference: _Georeference) -> Aerial:
    to_site, from_site = _conversions(site, name, reference.crs)
    steps, start = reference.affine[:, :2], reference.affine[:, 2:]
    covered_m = np.array(to_site(*(steps @ _corners((0, 0), picture.size) + start)))
    low_m, high_m = _site_bounds_m(site)
    if not ((covered_m.min(axis=1) <= high_m) & (covered_m.max(axis=1) >= low_m)).all():
        raise _TableError("picture", _elsewhere(name, covered_m, np.column_stack([low_m, high_m])))
    margin_m = max(_MARGIN_SHARE * (high_m - low_m).max(), _LEAST_MARGIN_M)
    low_m = np.maximum(low_m - margin_m, covered_m.min(axis=1))
    high_m = np.minimum(high_m + margin_m, covered_m.max(axis=1))
    corners_px = np.linalg.solve(steps, np.array(from_site(*_corners(low_m, high_m))) - start)
    jpeg = io.BytesIO()
    _resample(picture, corners_px).save(jpeg, "JPEG", quality=_JPEG_QUALITY)
    x_m, y_m = zip(low_m.tolist(), high_m.tolist(), strict=True)
    return Aerial(name=name, x_m=x_m, y_m=y_m, jpeg_base64=base64.b64encode(jpeg.getvalue()).decode())


def _elsewhere(name: str, covered_m: Floats, site_m: Floats) -> str:
    def span(points_m: Floats) -> str:
        return " and ".join(
            f"{axis} = {row.min():z.0f} to {row.max():z.0f} m"
            for axis, row in zip("xy", points_m, strict=True)
        )

    where = f"covers {span(covered_m)}" if np.isfinite(covered_m).all() else "lies nowhere on the Earth"
    return (
        f"{name} does not show the site: it {where}, and the site has {span(site_m)}. Check its edges, or "
        'name the coordinate system of its world file under [aerial], such as crs = "EPSG:3857".'
    )


def _resample(picture: "Image", corners_px: Floats) -> "Image":
    """The quadrilateral as a rectangle, white where the picture has nothing."""
    from PIL import Image

    sides_px = np.linalg.norm(corners_px[:, [3, 1]] - corners_px[:, :1], axis=0)
    shrink = max(sides_px.max() / MOST_PIXELS_ACROSS, 1.0)
    low_px = np.floor(corners_px.min(axis=1).clip(0, np.subtract(picture.size, 1)))
    high_px = np.ceil(corners_px.max(axis=1).clip(low_px + 1, picture.size))
    part = picture.crop((*low_px.tolist(), *high_px.tolist()))
    if part.mode.startswith("I"):  # Pillow would clip 16 bits to 8
        part = Image.fromarray((np.asarray(part) >> 8).astype(np.uint8))
    factor = math.floor(shrink)  # averaged first, since the transform only samples
    width, height = np.maximum(np.round(sides_px / shrink), 1).astype(int).tolist()
    quadrilateral = ((corners_px.T - low_px) / factor).ravel().tolist()
    part = part.convert("RGBA").reduce(factor)
    part = part.transform((width, height), Image.Transform.QUAD, quadrilateral, Image.Resampling.BILINEAR)
    return Image.alpha_composite(Image.new("RGBA", part.size, "white"), part).convert("RGB")
