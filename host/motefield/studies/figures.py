"""What the studies' figures share, and their files."""

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from motefield.errors import InputError
from motefield.output.drawing import BLUE, GREY, ORANGE

_SIGNATURE = "motefield study"


def label_errors(axes: Axes, title: str, ylabel: str, **settings: Any) -> None:
    """Log scales against the round, unless `settings` say otherwise."""
    axes.set(**{"xlabel": "round", "xscale": "log", "yscale": "log"} | settings, ylabel=ylabel)
    axes.set_title(title, size=10)
    axes.grid(color=GREY, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(fontsize=8)


def draw_bars(axes: Axes, title: str, values: dict[str, float], form: str = "{:.2f}") -> None:
    """Each bar carries its number, so that the figure also serves as a table."""
    colours = [ORANGE if "paper" in name else BLUE for name in values]
    axes.bar_label(axes.barh(list(values), list(values.values()), color=colours), fmt=form, padding=3, size=8)
    axes.set_title(title, size=10)
    axes.set(xticks=[], xmargin=0.3, ylim=(len(values) - 0.5, -0.5))
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def make_room(paths: Iterable[Path]) -> None:
    """Refuse, before any run, a place that cannot be written or that holds the user's own file."""
    for path in paths:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=path.parent).close()
            start = path.read_bytes()[:256] if path.exists() else b""
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Choose another folder with -o."
            ) from None
        if start and _SIGNATURE.encode() not in start:
            raise InputError(f"{path} is no study's figure. Move it away, or choose another folder with -o.")


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=110, metadata={"Software": _SIGNATURE})
