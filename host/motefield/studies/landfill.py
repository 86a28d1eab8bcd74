"""A generated landfill: motes near a lattice, each with a beam that points inwards."""

from dataclasses import dataclass

import numpy as np

from motefield.arrays import Floats
from motefield.reference import Grid
from motefield.site.model import Site
from motefield.studies.fields import leaks_ppm, square_grid
from motefield.studies.networks import Network, Survey, lattice_m
from motefield.studies.rules import Method


@dataclass(frozen=True)
class Landfill:
    motes_across: int = 5
    links: int = 80
    grid_points: int = 4
    side_m: float = 40.0
    beam_m: float = 8.0
    noise_ppm_m: float = 5.0
    link_std_m: float = 0.5
    guess_std_m: float = 5.0

    @property
    def grid(self) -> Grid:
        return square_grid(self.grid_points, self.side_m)

    def draw(self, random: np.random.Generator, rounds: int) -> tuple[Floats, Floats, Survey]:
        """The field, the beams, and what the localizers are given."""
        places_m = lattice_m(random, self.motes_across, self.side_m)
        field_ppm, network = leaks_ppm(random, self.grid), Network.nearest(places_m, self.links)
        inwards_rad = np.arctan2(-places_m[:, 1], -places_m[:, 0]) + random.uniform(-0.7, 0.7, len(places_m))
        beams_m = self.beam_m * np.column_stack([np.cos(inwards_rad), np.sin(inwards_rad)])
        stds = self.link_std_m, self.guess_std_m
        return (
            field_ppm,
            beams_m,
            Survey.draw(random, network, rounds, link_std_m=stds[0], guess_std_m=stds[1]),
        )

    def site(self, survey: Survey, beams_m: Floats, method: Method) -> Site:
        """It states the grid and the noise, and leaves all else at the defaults."""
        span_m, shape = (-self.side_m / 2, self.side_m / 2), (self.grid_points, self.grid_points)
        table = {"grid": shape, "x_m": span_m, "y_m": span_m, "beam_noise_ppm_m": self.noise_ppm_m}
        return survey.site(method, {"beam_dx_m": beams_m[:, 0], "beam_dy_m": beams_m[:, 1]}, field=table)
