"""What the localizers are given each round, and what they have in common."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from motefield.arrays import Floats, Indices, Mask

# How much of a network-wide mean is renewed each round from a mote's own links.
RENEWAL = 0.2
# The noise that the site file states counts as this many redundant measurements.
PRIOR_FREEDOM = 3
# Nesterov's step and momentum. Jacobi's spectrum reaches 2, so a step of 2/3 or more can diverge.
STEP, MOMENTUM = 0.65, 0.9


@dataclass(frozen=True)
class Neighbourhood:
    """The usable links, directed: link k belongs to mote `owner[k]` and leads to mote `far[k]`."""

    motes: int
    round: int
    owner: Indices
    far: Indices
    far_state: Floats  # as last heard
    mean_m: Floats
    count: Floats
    heard: Mask  # in this round
    whitening: Floats  # for vector links: the U with Uᵀ U = E⁻¹

    @cached_property
    def degree(self) -> Floats:
        return np.bincount(self.owner, minlength=self.motes).astype(np.float64)

    def sum(self, terms: Floats) -> Floats:
        flat = terms.reshape(len(terms), math.prod(terms.shape[1:]))
        return np.asarray(self._incidence @ flat).reshape(self.motes, *terms.shape[1:])

    @cached_property
    def _incidence(self) -> csc_array:
        links = len(self.owner)
        return csc_array((np.ones(links), self.owner, np.arange(links + 1)), shape=(self.motes, links))

    def mean(self, terms: Floats) -> Floats:
        return np.asarray((self.sum(terms).T / np.maximum(self.degree, 1)).T)

    def blend(self, own: Floats, theirs: Floats) -> Floats:
        """One step of consensus: the plain mean of a mote's value and its neighbours'."""
        return np.asarray(((own + self.sum(theirs)).T / (1 + self.degree)).T)

    def signs(self, count: int) -> Floats:
        """±1, `count` to a link, the same at both of its ends."""
        bits = scramble(np.minimum(self.owner, self.far), np.maximum(self.owner, self.far))
        return np.asarray(2.0 * (bits[:, None] >> np.arange(count) & 1) - 1)


class Localizer(ABC):
    """All motes' localizers. A mote's `state` is what it broadcasts; `velocity` and `counters` it keeps.

    After a step, a default localizer has each mote's `covariance_m2`, and a `risk` that is above 1 where
    the place is ambiguous. A mote with no link keeps its state.
    """

    def __init__(
        self, start_m: Floats, anchor: Mask, guessed: Mask, size: int, moving: Indices, counters: int
    ) -> None:
        motes = len(start_m)
        self._start_m, self._anchor, self._guessed = start_m, anchor, guessed
        self.moving = moving  # the columns of the state that have a velocity
        self.state, self.velocity = np.zeros((motes, size)), np.zeros((motes, len(moving)))
        self.counters, self.placed = np.zeros((motes, counters)), guessed.copy()
        self.covariance_m2, self.risk = np.zeros((motes, 2, 2)), np.zeros(motes)
        for address in range(motes):
            self.restart(address)

    @property
    def position_m(self) -> Floats:
        return self.state[:, : self._start_m.shape[1]]

    def restart(self, address: int) -> None:
        self.state[address] = self.velocity[address] = self.counters[address] = 0
        self.state[address, : self._start_m.shape[1]] = self._start_m[address]
        self.placed[address] = self._guessed[address]

    def describe(self, address: int, start_m: Floats, anchor: bool, guessed: bool) -> None:
        """Give a mote other settings, to take effect at its next `restart`."""
        self._start_m[address] = start_m[: self._start_m.shape[1]]
        self._anchor[address], self._guessed[address] = anchor, guessed

    def resume(self, address: int, saved: Floats) -> None:
        """After `restart`: carry on from a state that was saved before the reboot."""
        self.state[address], self.placed[address] = saved, True

    def step(self, links: Neighbourhood) -> None:
        alone = links.degree == 0
        kept = self.state[alone], self.velocity[alone], self.counters[alone]
        if not alone.all():
            self._step(links)
        self.state[alone], self.velocity[alone], self.counters[alone] = kept
        self.risk[alone & ~self._anchor] = np.inf
        self.placed |= ~alone

    @abstractmethod
    def _step(self, links: Neighbourhood) -> None: ...


def scramble(first: Indices | int, second: Indices | int) -> Indices:
    """A hash below 2¹⁵ that a mote can work out within 31 bits."""
    mixed = (np.asarray(first) * 7919 + 12345) % 32749
    mixed = (mixed * mixed + np.asarray(second) % 32749 * 5147) % 32719
    return np.asarray((mixed * mixed + 911) % 32717 * 32003 % 32749)


def accelerate(pull: Floats, velocity: Floats) -> tuple[Floats, Floats]:
    """Nesterov's method on the look-ahead point, which is what motes broadcast: the move and the velocity."""
    velocity = MOMENTUM * velocity + STEP * pull
    return STEP * pull + MOMENTUM * velocity, velocity


def outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]


def noise_variance(misfit: Floats, freedom: Floats, links: Floats, stated: Floats | float) -> Floats:
    """Σ residual² over the degrees of freedom that the fit leaves, drawn towards the stated variance."""
    return np.asarray((misfit * links + PRIOR_FREEDOM * stated) / (freedom * links + PRIOR_FREEDOM))
