"""For results that hold the mean-square errors "paper", "default" and "central", by run and round."""

from matplotlib.axes import Axes

from motefield.output.drawing import BLUE, ORANGE
from motefield.studies.base import Results, median_ratio, rmse
from motefield.studies.figures import label_errors
from motefield.studies.rules import METHODS

_STYLES = {"paper": (ORANGE, "-."), "default": (BLUE, "-"), "central": ("k", "--")}


def last_ratios(results: Results) -> dict[str, float]:
    return {method: median_ratio(results[method][:, -1], results["central"][:, -1]) for method in METHODS}


def draw_errors(axes: Axes, title: str, unit: str, rounds: list[int], results: Results) -> None:
    for name, (colour, style) in _STYLES.items():
        errors = rmse(results[name])
        axes.plot(rounds, errors, style, color=colour, label=f"{name}, ends at {errors[-1]:.3g} {unit}")
    label_errors(axes, title, f"RMSE ({unit})")
