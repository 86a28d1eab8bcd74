"""The charts of what moves: tracks, and the states of the site's own linear model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from motefield.output.drawing import (
    BLUE,
    GREEN,
    label_point,
    legend_above,
    new_figure,
    new_panels,
    plot_by_round,
)
from motefield.recording.observations import PLACE, STDS, VELOCITY
from motefield.results import accuracy
from motefield.results.gathering import Results

_PANELS_ACROSS = 3


def draw_tracks(axes: Axes, results: Results) -> None:
    tracks_m = results.tracks[:, :, PLACE]
    if not np.isfinite(tracks_m).any():
        return
    axes.plot(*tracks_m.transpose(2, 0, 1), color=GREEN, linewidth=1.6)[0].set_label("track, estimated")
    if (truth := accuracy.true_tracks(results)) is not None:
        axes.plot(*truth[:, :, PLACE].transpose(2, 0, 1), "k--", linewidth=0.8)[0].set_label("true track")
    axes.plot(*results.track_ends_m.T, "s", color=GREEN, markeredgecolor="k", label="end of a track")
    for target, end_m in zip(results.site.targets, results.track_ends_m, strict=True):
        label_point(axes, target.id, end_m, weight="bold")


def track_error_chart(results: Results, narrow: bool = False) -> Figure:
    """Without a truth, only the error that the motes expect of themselves."""
    errors, rounds = accuracy.track_errors(results), results.rounds
    figure, panels = new_panels(1 if errors is None else 2, 3.6, narrow)
    expected_m = [accuracy.rms_length(then) for then in results.tracks[:, :, STDS]]
    if errors is None:
        plot_by_round(panels[0], rounds, expected_m, "as the motes expect it")
    else:
        for axes, part in zip(panels, (PLACE, VELOCITY), strict=True):
            curve = [accuracy.rms_length(then) for then in errors[:, :, part]]
            plot_by_round(axes, rounds, curve, "against the truth")
        panels[0].plot(rounds, expected_m, "k:", label="as the motes expect it")
        panels[1].set(title="Velocity", ylabel="RMSE (m/s)", yscale="log")
    panels[0].set(title="Position", ylabel="RMSE (m)", yscale="log")
    for axes in panels:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    legend_above(figure, panels[0])
    return figure


def state_chart(results: Results, narrow: bool = False) -> Figure:
    values, stds = results.states.transpose(1, 2, 0)
    truth, rounds = accuracy.true_states(results), results.rounds
    across = 1 if narrow else min(len(values), 2 if len(values) == 4 else _PANELS_ACROSS)
    down = -(-len(values) // across)
    figure = new_figure(0.6 + (1.9 if narrow else 2.6) * down, narrow)
    for state, (value, std) in enumerate(zip(values, stds, strict=True)):
        axes = figure.add_subplot(down, across, state + 1, title=f"State {state + 1}")
        plot_by_round(axes, rounds, value.tolist(), "estimated")
        if truth is not None:
            axes.plot(rounds, truth[:, state], "k--", linewidth=0.9, label="truth")
        # A vague prior's band would flatten everything else, so it may run off the chart.
        margin = 3 * np.median(std[np.isfinite(std)]) if np.isfinite(std).any() else 0.0
        low, high = axes.get_ylim()
        axes.set_ylim(low - margin, high + margin)
        band = value - 2 * std, value + 2 * std
        axes.fill_between(rounds, *band, color=BLUE, alpha=0.2, linewidth=0, label="± 2 standard deviations")
    legend_above(figure, figure.axes[0])
    return figure
