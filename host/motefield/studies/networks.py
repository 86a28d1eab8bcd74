"""Generated networks and their relative measurements. Mote 0 is the anchor."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from motefield import reference
from motefield.arrays import Floats, Indices, Mask
from motefield.reference.default.links import SAMPLES_TO_TRUST
from motefield.reference.paper.neighbourhood import Localizer
from motefield.site.model import Site
from motefield.studies.radio import Means, arrivals, locate
from motefield.studies.rules import Method, localizer_of, site_of


@dataclass(frozen=True)
class Network:
    positions_m: Floats
    linked: Mask

    @classmethod
    def nearest(cls, positions_m: Floats, links: int) -> "Network":
        """All motes have one radio range: that which gives so many links."""
        distances_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
        np.fill_diagonal(distances_m, np.inf)
        return cls(positions_m, distances_m <= np.sort(distances_m, axis=None)[2 * links - 1])

    @cached_property
    def ends(self) -> tuple[Indices, Indices]:
        """The owner and the far end of each link, in both directions."""
        owner, far = np.nonzero(np.triu(self.linked))
        return np.concatenate([owner, far]), np.concatenate([far, owner])

    def mean_square(self, estimates_m: Floats) -> Floats:
        """The error of all motes but the anchor."""
        return np.asarray(np.sum((estimates_m - self.positions_m) ** 2, axis=-1)[..., 1:].mean(axis=-1))

    @property
    def connected(self) -> bool:
        return bool(connected_components(self.linked)[0] == 1)


def scattered(random: np.random.Generator, motes: int, links: int, side_m: float) -> Network:
    """Uniform over a square with the anchor at its centre, the origin. Drawn again until it is connected."""
    while True:
        positions_m = random.uniform(-side_m / 2, side_m / 2, (motes, 2))
        positions_m[0] = 0
        network = Network.nearest(positions_m, links)
        if network.connected:
            return network


def lattice_m(random: np.random.Generator, across: int, side_m: float) -> Floats:
    """Places near the crossings of a lattice that spans a square, from the centre outwards."""
    line_m = np.linspace(-side_m / 2, side_m / 2, across)
    places_m = np.stack(np.meshgrid(line_m, line_m), axis=-1).reshape(-1, 2)
    places_m = places_m[np.argsort(np.hypot(*places_m.T), kind="stable")]
    return np.asarray(0.9 * places_m + random.uniform(-0.05, 0.05, places_m.shape) * side_m)


def metropolis(linked: Mask) -> Floats:
    degree = linked.sum(axis=1).astype(float)
    return reference.metropolis_weights(linked, degree, degree)


@dataclass(frozen=True)
class Survey:
    """What the localizers are given: guesses, and after each round every directed link's mean vector."""

    network: Network
    guesses_m: Floats
    means_m: Floats
    information: Floats

    @classmethod
    def draw(
        cls,
        random: np.random.Generator,
        network: Network,
        rounds: int,
        *,
        link_std_m: float,
        guess_std_m: float,
        shared: bool = False,
    ) -> "Survey":
        """Each end measures for itself, as motes do. With `shared`, s_ji = -s_ij as in the paper's proof."""
        (owner, far), true_m = network.ends, network.positions_m
        guesses_m = random.normal(true_m, guess_std_m)
        guesses_m[0] = true_m[0]
        noise_m = random.normal(0, link_std_m, (rounds, len(owner), 2))
        if shared:
            noise_m[:, len(owner) // 2 :] = -noise_m[:, : len(owner) // 2]
        means_m = (
            true_m[far] - true_m[owner] + noise_m.cumsum(axis=0) / np.arange(1, rounds + 1)[:, None, None]
        )
        return cls(network, guesses_m, means_m, np.tile(np.eye(2) / link_std_m**2, (len(owner), 1, 1)))

    @classmethod
    def side_by_side(cls, surveys: "list[Survey]") -> "Survey":
        """Several as one graph, which runs faster."""
        network = Network(
            np.vstack([one.network.positions_m for one in surveys]),
            block_diag(*[one.network.linked for one in surveys]),
        )
        halves = zip(*(np.split(one.means_m, 2, axis=1) for one in surveys), strict=True)
        means_m = np.concatenate([part for half in halves for part in half], axis=1)
        information = np.concatenate([one.information for one in surveys])
        return cls(network, np.vstack([one.guesses_m for one in surveys]), means_m, information)

    def jacobi_m(self) -> Floats:
        """The published rule's estimates by round. Round 0 holds the guesses."""
        owner, far = self.network.ends
        history_m = [self.guesses_m]
        for means_m in self.means_m:
            estimates_m = reference.jacobi_step(
                history_m[-1], owner, history_m[-1][far], means_m, self.information
            )
            estimates_m[0] = self.guesses_m[0]
            history_m.append(estimates_m)
        return np.array(history_m)

    def site(self, method: Method, columns: dict[str, Floats] | None = None, **tables: Any) -> Site:
        estimator = {
            "method": method,
            "measurement": "vector",
            "link_std_m": self.information[0, 0, 0] ** -0.5,
        }
        return site_of(self.guesses_m, 1, columns, estimator=estimator, **tables)

    def locate(self, sites: list[Site], arrived: Mask) -> tuple[Floats, Localizer]:
        """The estimates by round. `arrived` is indexed by packet (beacon, means), round and link."""
        localizer, site = localizer_of(sites), sites[0]
        means = self._own_means() if site.estimator.method == "paper" else self._joint_means(arrived[1])
        return locate(localizer, self.network.ends, arrived[0], means, site.estimator.link_std_m), localizer

    def arrivals(self, random: np.random.Generator, loss: float) -> Mask:
        return arrivals(random, loss, 2, *self.means_m.shape[:2])

    def _own_means(self) -> Iterator[Means]:
        every = np.ones(self.means_m.shape[1], dtype=bool)
        return (Means(mean_m, count * 1.0 * every, every) for count, mean_m in enumerate(self.means_m, 1))

    def _joint_means(self, arrived: Mask) -> Iterator[Means]:
        """With the far end's mean as last heard, which is at best that of the round before."""
        links = self.means_m.shape[1]
        their_count, their_total_m = np.zeros(links), np.zeros((links, 2))
        for count, (mean_m, heard) in enumerate(zip(self.means_m, arrived, strict=True), 1):
            if count > SAMPLES_TO_TRUST:
                sent_m = (count - 1) * np.roll(self.means_m[count - 2], links // 2, axis=0)
                their_count[heard], their_total_m = count - 1, np.where(heard[:, None], sent_m, their_total_m)
            joint = count + their_count
            trusted = np.full(links, count >= SAMPLES_TO_TRUST)
            yield Means((count * mean_m - their_total_m) / joint[:, None], joint, trusted)

    def blue_m(self, rounds: list[int]) -> Floats:
        means_m = self.means_m[np.array(rounds) - 1]
        return self.guesses_m[0] + reference.blue(*self.network.ends, means_m, self.information)
