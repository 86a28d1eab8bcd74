"""Draws a planned site."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from motefield.arrays import Floats
from motefield.errors import InputError
from motefield.estimators.leaks.settings import search_axes_m
from motefield.output import drawing
from motefield.planning.coverage import Coverage
from motefield.planning.layout import Layout
from motefield.planning.leak_coverage import LeakCoverage
from motefield.recording.lock import check_unlocked

_MAKER = "Motefield plan"
_RATES_KG_PER_H = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50)


def save_picture(
    path: Path,
    layout: Layout,
    errors_m: Floats,
    coverage: Coverage | None,
    leaks: LeakCoverage | None,
    overwrite: bool,
) -> None:
    if path.suffix.casefold() != ".png":
        raise InputError(f"The picture is a PNG file, and {path} is not named like one. End it in .png.")
    check_unlocked(path)
    try:
        if path.is_file() and not overwrite:
            with path.open("rb") as file:
                if _MAKER.encode() not in file.read(200):
                    raise InputError(f"{path} exists and is no plan. Choose another name, or pass --force.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # an id may hold letters that the font lacks
            _figure(layout, errors_m, coverage, leaks).savefig(path, dpi=120, metadata={"Software": _MAKER})
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place with -o.") from None


def _figure(
    layout: Layout, errors_m: Floats, coverage: Coverage | None, leaks: LeakCoverage | None
) -> Figure:
    figure = drawing.new_figure(7.5)
    axes, places_m, loose = figure.subplots(), layout.places_m[:, :2], np.isinf(errors_m)
    if leaks:
        _draw_smallest_leaks(figure, axes, layout, leaks)
    elif coverage:
        x_m, y_m = layout.site.grid_axes_m()
        explained = 100 * (1 - coverage.errors.unexplained).reshape(len(y_m), len(x_m))
        edges_m = drawing.tile_edges_m(x_m), drawing.tile_edges_m(y_m)
        tiles = axes.pcolormesh(*edges_m, explained, vmin=0, vmax=100, cmap="Blues", alpha=0.55)
        figure.colorbar(tiles, label="share of the field's variance that the sensors see (%)", shrink=0.8)
        drawing.hatch_guesses(axes, layout.site, coverage.errors.guessed)
    if segments := list(places_m[np.argwhere(np.triu(layout.linked))]):
        axes.add_collection(LineCollection(segments, colors="#7b838c", linewidths=0.5, label="link"))
    for chosen, shape, colour, label in (
        (~loose & ~layout.anchor, "o", drawing.BLUE, "mote, with its expected error"),
        (loose, "D", drawing.VERMILION, "no one place"),
        (layout.anchor, "^", drawing.ORANGE, "anchor"),
    ):
        if chosen.any():
            axes.plot(
                *places_m[chosen].T, shape, color=colour, markeredgecolor="k", markersize=8, label=label
            )
    for name, place_m, error_m in zip(layout.ids(), places_m, errors_m, strict=True):
        placed = 0 < error_m < np.inf
        if len(places_m) <= drawing.MAX_LABELLED_MOTES or not placed:
            drawing.label_point(axes, name, place_m, note=f"{error_m:.2f} m" * bool(placed))
    axes.use_sticky_edges = False
    axes.margins(0.08)
    axes.set_title(layout.site.name[:80], parse_math=False)
    drawing.label_plan(axes)
    axes.set_adjustable("datalim")
    drawing.legend_above(figure, axes)
    return figure


def _draw_smallest_leaks(figure: Figure, axes: Axes, layout: Layout, leaks: LeakCoverage) -> None:
    assert layout.site.leaks
    rates, steps = np.minimum(leaks.smallest_kg_per_h, 1e4), BoundaryNorm(_RATES_KG_PER_H, 256, extend="both")
    if sources := layout.site.leaks.sources:
        x_m, y_m = leaks.places_m.T
        drawn: Collection = axes.scatter(
            x_m, y_m, 250, rates, marker="s", norm=steps, cmap="YlOrBr", edgecolors="k"
        )
        for source, place_m in zip(sources, leaks.places_m, strict=True):
            drawing.label_point(axes, "  " + source.id, place_m)
    else:
        x_m, y_m = search_axes_m(layout.site)
        drawn = axes.pcolormesh(
            x_m, y_m, rates.reshape(len(y_m), len(x_m)), norm=steps, cmap="YlOrBr", alpha=0.75
        )
    figure.colorbar(drawn, label="smallest leak that would be noticed (kg/h)", shrink=0.8, format="{x:g}")
