"""What the charts share. Series differ in shape as well as colour, and the colours are Okabe and Ito's."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from motefield.arrays import Floats, Mask
from motefield.site.model import Site

BLUE, ORANGE, GREEN, VERMILION, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#c4c9cf"
FIELD_COLOURS, ERROR_COLOURS = "cividis", "Purples"
WIDTH_IN = 9.0
MAX_LABELLED_MOTES = 60


def new_figure(height_in: float) -> Figure:
    return Figure((WIDTH_IN, height_in), layout="constrained")


def label_plan(axes: Axes) -> None:
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=5)  # UTM coordinates are long


def label_point(axes: Axes, name: str, point_m: Floats, weight: str = "normal", note: str = "") -> None:
    x_m, y_m = point_m[:2]
    text = f"{name[:16]}\n{note}" if note else name[:16]
    axes.annotate(
        text, (x_m, y_m), (7, 6), textcoords="offset points", size=9, weight=weight, parse_math=False
    )


def tile_edges_m(lines_m: Floats) -> Floats:
    return np.concatenate([lines_m[:1], (lines_m[1:] + lines_m[:-1]) / 2, lines_m[-1:]])


def hatch_guesses(axes: Axes, site: Site, guessed: Mask) -> None:
    x_m, y_m = site.grid_axes_m()
    x_edges_m, y_edges_m = tile_edges_m(x_m), tile_edges_m(y_m)
    label = "a guess"
    for row, column in np.argwhere(guessed.reshape(len(y_m), len(x_m))):
        span_m, (low_m, high_m) = x_edges_m[column : column + 2], y_edges_m[row : row + 2]
        axes.fill_between(
            span_m, low_m, high_m, facecolor="none", edgecolor=GREY, hatch="///", linewidth=0, label=label
        )
        label = ""


def plot_by_round(axes: Axes, rounds: Sequence[int], values: Sequence[float], label: str = "") -> None:
    axes.plot(rounds, values, ".-", color=BLUE, markersize=3, linewidth=1.2, label=label)
    axes.set_xlabel("round")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.grid(color=GREY, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)


def legend_above(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
