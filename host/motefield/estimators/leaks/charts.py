"""Where the leaks may be, and the methane and wind that showed them."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from motefield.estimators.leaks.found_leak import FoundLeak
from motefield.estimators.leaks.intervals import Intervals
from motefield.estimators.leaks.settings import search_area_m
from motefield.estimators.leaks.timeline import timeline
from motefield.output import drawing
from motefield.output.report import base_map
from motefield.results.gathering import Results

_COLOURS = (drawing.BLUE, drawing.ORANGE, drawing.GREEN, "#cc79a7", "#56b4e9", "#000000")
_LOWEST_PPM = 1.0
_MOST_SOURCE_NAMES_NARROW = 6


def leak_map(results: Results, found: Sequence[FoundLeak], narrow: bool = False) -> Figure:
    site, (figure, (axes,)) = results.site, drawing.new_panels(1, 6.5, narrow)
    assert site.leaks
    for mote, place_m in zip(site.motes, results.final.positions_m[:, :2], strict=True):
        if mote.beam_m:
            axes.plot(*np.array([place_m, place_m + mote.beam_m]).T, color=drawing.BLUE, linewidth=0.6)
    base_map.draw_motes(axes, results, narrow=narrow)
    if sources := site.leaks.sources:
        places_m = np.array([(one.x_m, one.y_m) for one in sources])
        axes.plot(*places_m.T, "s", color="#59616b", markersize=10, label="equipment")
        leaking = {leak.source for leak in found}
        for one, place_m in zip(sources, places_m, strict=True):
            if one.id in leaking or not narrow or len(sources) <= _MOST_SOURCE_NAMES_NARROW:
                drawing.label_point(axes, one.id, place_m, below=True)
    else:
        low, high = search_area_m(site)
        axes.add_patch(
            Rectangle(
                low, *(high - low), fill=False, edgecolor="#59616b", linestyle=":", label="searched area"
            )
        )
    _draw_leaks(axes, found)
    if results.truth and results.truth.leaks:
        axes.plot(
            *np.array([(one.x_m, one.y_m) for one in results.truth.leaks]).T,
            "k+",
            markersize=12,
            label="true leak",
        )
    base_map.finish(figure, [axes], site, narrow)
    return figure


def _draw_leaks(axes: Axes, found: Sequence[FoundLeak]) -> None:
    numbers: dict[tuple[float, float], list[int]] = {}
    colour = drawing.VERMILION
    for number, leak in enumerate(found, 1):
        if leak.is_placed:
            first = not numbers
            axes.fill(*leak.outline_m().T, fc=(colour, 0.12), ec=colour, label="90 % region" * first)
            axes.plot(leak.x_m, leak.y_m, "*", color=colour, mec="w", ms=17, label="leak" * first, zorder=4)
            numbers.setdefault((leak.x_m, leak.y_m), []).append(number)
    for place, here in numbers.items():
        name = f"Leak {here[0]}" if len(found) == 1 else ", ".join(map(str, here))
        drawing.label_point(axes, name, np.array(place), "bold")


def _since(data: Intervals) -> str:
    """Nothing if the hours leave out a gap of unknown length."""
    zeros = [
        date and datetime.fromtimestamp(date.timestamp() - data.time_s(interval), date.tzinfo)
        for interval in (0, len(data.ppm) - 1)
        for date in [data.date(interval)]
    ]
    return f" since {zeros[0]:%Y-%m-%d %H:%M %Z}".rstrip() if all(zeros) else ""


def time_chart(data: Intervals, found: Sequence[FoundLeak], narrow: bool = False) -> Figure:
    figure, line = drawing.new_figure(5.5, narrow), timeline(data)
    gas, speed, direction = figure.subplots(3, sharex=True, height_ratios=[3, 1, 1.3])
    hours, ppm = line.times_s / 3600, np.maximum(line.ppm, _LOWEST_PPM)
    ranked = [a for a in np.argsort(-np.nansum(ppm**2, axis=0)) if np.isfinite(ppm[:, a]).any()]
    for address, colour in zip(ranked, [*_COLOURS, *[drawing.GREY] * len(ranked)], strict=False):
        named = colour != drawing.GREY
        label = " " + data.site.motes[address].id[:16].replace("$", r"\$") if named else ""
        gas.plot(hours, ppm[:, address], color=colour, linewidth=0.8, label=label, zorder=2 + named)
    for number, leak in enumerate(found, 1):
        gas.axvspan(leak.start_s / 3600, leak.end_s / 3600, color=drawing.VERMILION, alpha=0.12, linewidth=0)
        middle_h = (leak.start_s + leak.end_s) / 7200
        gas.text(middle_h, 1.01, str(number), transform=gas.get_xaxis_transform(), ha="center", weight="bold")
    gas.set(ylabel="methane (ppm)", yscale="log")
    gas.yaxis.set_major_formatter("{x:g}")
    gas.yaxis.set_minor_formatter(lambda value, _: f"{value:g}" * (f"{value:e}"[0] in "25"))
    speed.plot(hours, line.speeds_m_per_s, color=drawing.BLUE, linewidth=0.8)
    speed.set(ylabel="wind (m/s)", ylim=(0, None))
    direction.plot(hours, line.from_deg, ".", color=drawing.BLUE, markersize=2)
    direction.set(ylabel="wind from", xlabel=f"hours{_since(data)}", ylim=(0, 360))
    # The wind is counted from the y axis, which only [geography] ties to north.
    angles_deg = range(0, 361, 90)
    direction.set_yticks(angles_deg, list("NESWN") if data.site.geography else [f"{a}°" for a in angles_deg])
    for axes in (gas, speed, direction):
        axes.spines[["top", "right"]].set_visible(False)
    drawing.legend_above(figure, gas, columns=6)
    return figure
