"""Where the leaks may be, and the methane and wind that showed them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from motefield.arrays import Floats
from motefield.leak_finding.found_leak import FoundLeak
from motefield.leak_finding.intervals import Intervals
from motefield.reporting import drawing
from motefield.reporting.results import Results
from motefield.site.leak_settings import search_area_m

_MOST_BINS = 700
_COLOURS = (drawing.BLUE, drawing.ORANGE, drawing.GREEN, "#cc79a7", "#56b4e9", "#000000")
_LOWEST_PPM = 1.0


class Timeline(NamedTuple):
    """Thinned: each bin has its highest reading and its mean wind."""

    times_s: Floats
    ppm: Floats  # by bin, then by address
    speeds_m_per_s: Floats
    from_deg: Floats


def timeline(data: Intervals) -> Timeline:
    starts = np.arange(0, len(data.ppm), max(-(-len(data.ppm) // _MOST_BINS), 1))
    if not len(starts):
        return Timeline(np.zeros(0), data.ppm, np.zeros(0), np.zeros(0))
    count, speeds, east, north = np.add.reduceat(data.wind_sums, starts).T
    count = np.where(count > 0, count, np.nan)
    from_deg = np.where(
        speeds / count >= data.rules["calm_m_per_s"], np.degrees(np.arctan2(-east, -north)) % 360, np.nan
    )
    return Timeline(
        data.start_s + starts * data.interval_s, np.fmax.reduceat(data.ppm, starts), speeds / count, from_deg
    )


def leak_map(results: Results, found: Sequence[FoundLeak]) -> Figure:
    site, figure = results.site, drawing.new_figure(6.5)
    assert site.leaks
    axes, places_m = figure.subplots(), results.final.positions_m[:, :2]
    for mote, place_m in zip(site.motes, places_m, strict=True):
        if mote.beam_m:
            axes.plot(*np.array([place_m, place_m + mote.beam_m]).T, color=drawing.BLUE, linewidth=0.6)
        if len(site.motes) <= drawing.MAX_LABELLED_MOTES and np.isfinite(place_m).all():
            drawing.label_point(axes, mote.id, place_m)
    axes.plot(*places_m.T, "o", color=drawing.BLUE, markersize=6, label="mote")
    if sources := site.leaks.sources:
        axes.plot(
            *np.array([(one.x_m, one.y_m) for one in sources]).T,
            "s",
            color="#59616b",
            markersize=10,
            label="equipment",
        )
        for one in sources:
            axes.annotate(
                one.id[:24],
                (one.x_m, one.y_m),
                (0, -34),
                textcoords="offset points",
                ha="center",
                size=9,
                parse_math=False,
            )
    else:
        low, high = search_area_m(site)
        axes.add_patch(
            Rectangle(
                low, *(high - low), fill=False, edgecolor="#59616b", linestyle=":", label="searched area"
            )
        )
    numbers: dict[tuple[float, float], list[str]] = {}
    for number, leak in enumerate(found, 1):
        if leak.is_placed:
            axes.plot(
                *leak.outline_m().T, color=drawing.VERMILION, linewidth=1, label="90 % region" * (not numbers)
            )
            axes.plot(
                leak.x_m, leak.y_m, "*", color=drawing.VERMILION, markersize=14, label="leak" * (not numbers)
            )
            numbers.setdefault((leak.x_m, leak.y_m), []).append(str(number))
    for place, names in numbers.items():
        drawing.label_point(axes, ", ".join(names), np.array(place), "bold")
    if results.truth and results.truth.leaks:
        axes.plot(
            *np.array([(one.x_m, one.y_m) for one in results.truth.leaks]).T,
            "k+",
            markersize=12,
            label="true leak",
        )
    axes.margins(0.08)
    drawing.label_plan(axes)
    axes.set_adjustable("datalim")
    drawing.legend_above(figure, axes)
    return figure


def time_chart(data: Intervals, found: Sequence[FoundLeak]) -> Figure:
    figure, line = drawing.new_figure(6.5), timeline(data)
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
    start = f" since {data.zero_date:%Y-%m-%d %H:%M %Z}".rstrip() if data.zero_date else ""
    direction.set(ylabel="wind from", xlabel=f"hours{start}", ylim=(0, 360))
    direction.set_yticks(range(0, 361, 90), list("NESWN"))
    for axes in (gas, speed, direction):
        axes.spines[["top", "right"]].set_visible(False)
    if ranked:
        figure.legend(*gas.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    return figure
