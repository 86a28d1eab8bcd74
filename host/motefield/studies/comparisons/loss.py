"""No run of the default diverges at heavy loss: each ends far better off than if it had measured nothing."""

from dataclasses import dataclass, field, replace

import numpy as np
from matplotlib.figure import Figure

from motefield.reporting.drawing import new_figure
from motefield.studies.base import Claim, Results, Study
from motefield.studies.comparisons.field import Field
from motefield.studies.comparisons.ranges import Ranges
from motefield.studies.comparisons.tracks import Tracks
from motefield.studies.comparisons.vectors import Vectors
from motefield.studies.figures import draw_bars
from motefield.studies.range_sites import Ranging, over_best


@dataclass(frozen=True)
class Loss(Study):
    """Ranges are judged by the lengths of the links, since a fold is far off and yet has not diverged."""

    runs, quick_runs = 20, 1
    losses: tuple[float, ...] = (0.4, 0.6)
    vectors: Vectors = field(default_factory=Vectors)
    mapping: Field = field(default_factory=Field)
    tracks: Tracks = field(default_factory=Tracks)
    ranges: Ranges = field(default_factory=lambda: Ranges(sites=1))

    def quick(self) -> "Loss":
        return replace(self, losses=self.losses[-1:], vectors=self.vectors.quick())

    def run(self, random: np.random.Generator) -> Results:
        """For each case, by site: the error over that of doing nothing, and over the central estimator's."""
        results = {}
        for loss in self.losses:
            cases: dict[str, Vectors | Field | Tracks] = {
                "vectors": self.vectors,
                "field": self.mapping,
                "tracks": self.tracks,
            }
            for name, study in cases.items():
                ended = study.compare(random, loss, ("default",))
                default, idle, central = (np.ravel(ended[key])[-1:] for key in ("default", "idle", "central"))
                results[f"{name} at {loss:.0%}"] = np.sqrt([default / idle, default / central])
            plots = [self.ranges.family.draw(random) for _ in range(self.ranges.sites)]
            ranging = Ranging(random, plots, loss, self.ranges.rounds)
            for name, guessed in (("ranges", True), ("ranges with no guesses", False)):
                ended = ranging.solve("default", guessed)
                results[f"{name} at {loss:.0%}"] = np.array(
                    [ended["misfit"], over_best(ended["squares"], ranging.best())]
                )
        return results

    def claims(self, results: Results) -> list[Claim]:
        return [
            Claim(f"{case}: error over that of measuring nothing, worst run", ratios[:, 0].max(), highest=0.5)
            for case, ratios in results.items()
        ]

    def figure(self, results: Results) -> Figure:
        figure = new_figure(4.5)
        median, worst = figure.subplots(1, 2, sharey=True)
        for axes, title, quantile in ((median, "Median", 0.5), (worst, "Worst", 1.0)):
            ratios = {case: float(np.quantile(results[case][:, 1], quantile)) for case in sorted(results)}
            draw_bars(axes, f"{title} RMSE over the central one", ratios)
        return figure
