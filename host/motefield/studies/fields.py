"""Generated fields, and the filters that read them."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from motefield import reference
from motefield.arrays import Floats
from motefield.reference.default.field import FadingField
from motefield.reference.paper.field import FieldNetwork

NO_DELTA = 1e-9  # only so that a singular Ω can be solved
_VAGUE_VARIANCE = 1e6


def square_grid(points: int, side_m: float) -> reference.Grid:
    line_m = np.linspace(-side_m / 2, side_m / 2, points)
    return reference.Grid(line_m, line_m)


def leaks_ppm(random: np.random.Generator, grid: reference.Grid) -> Floats:
    """Two round plumes, of 60 and 35 ppm, at random places over a background of 2 ppm."""
    points_m = np.stack(np.meshgrid(grid.x_m, grid.y_m), axis=-1).reshape(-1, 1, 2)
    side_m = np.ptp(grid.x_m)
    distances_m = np.linalg.norm(points_m - random.uniform(-0.3, 0.3, (2, 2)) * side_m, axis=-1)
    return np.asarray(2 + np.exp(-0.5 * (distances_m / (side_m / 4)) ** 2) @ [60, 35])


@dataclass(frozen=True)
class Readings:
    """Every mote's reading in every round, taken with the rows of its true position."""

    rows: Floats
    noise: float
    values: Floats

    @classmethod
    def draw(
        cls, random: np.random.Generator, rows: Floats, truth: Floats, noise: float, rounds: int
    ) -> "Readings":
        return cls(rows, noise, random.normal(rows @ truth, noise, (rounds, len(rows))))

    def paper(self, weights: Floats, believed_rows: Floats, delta: float, rounds: list[int]) -> Floats:
        """The published filter's estimates at these rounds, by mote. The motes use `believed_rows[t]`."""
        field = reference.PaperField(len(self.rows), self.rows.shape[1], self.noise, delta)
        return self.filter(field, repeat(weights), believed_rows, rounds)

    def filter(
        self,
        field: FieldNetwork,
        weights: Iterable[Floats],
        believed_rows: Floats,
        rounds: list[int],
        places_m: Floats | None = None,
    ) -> Floats:
        """Any filter's estimates at these rounds. The default also needs the believed places by round."""
        estimates = []
        for index, (mixing, rows, values) in enumerate(
            zip(weights, believed_rows, self.values, strict=False)
        ):
            if isinstance(field, FadingField) and places_m is not None:
                field.stand_at(places_m[index])
            field.step(mixing, rows, values)
            if index + 1 in rounds:
                estimates.append(field.posterior().mean())
            if isinstance(field, FadingField):
                field.fade_prior()
        return np.array(estimates)

    def central(self, rounds: list[int]) -> Floats:
        """The estimates of a Kalman filter that knows the true rows. For a static field the means suffice."""
        motes, size = self.rows.shape
        prior = reference.KalmanFilter(np.zeros(size), _VAGUE_VARIANCE * np.eye(size))
        noise = self.noise**2 * np.eye(motes)
        return np.array(
            [prior.update(self.rows, noise / t, self.values[:t].mean(axis=0)).mean for t in rounds]
        )
