"""A radio that loses each packet by itself, so that the two directions of a link are independent."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from motefield.arrays import Floats, Indices, Mask
from motefield.reference import metropolis_weights
from motefield.reference.paper.neighbourhood import Localizer, Neighbourhood

LOSS = 0.2


class Means(NamedTuple):
    """What the owner of each directed link has measured so far."""

    mean_m: Floats
    samples: Floats
    trusted: Mask


def arrivals(random: np.random.Generator, loss: float, *shape: int) -> Mask:
    return np.asarray(random.random(shape) >= loss)


def lossy_weights(random: np.random.Generator, linked: Mask, loss: float, rounds: int) -> Floats:
    """The consensus weights of each round."""
    degree = linked.sum(axis=1).astype(float)
    heard = linked & arrivals(random, loss, rounds, *linked.shape)
    return np.array([metropolis_weights(now, degree, degree) for now in heard])


def locate(
    localizer: Localizer, ends: tuple[Indices, Indices], beacons: Mask, means: Iterable[Means], std_m: float
) -> Floats:
    """The x and y after each round; round 0 holds the guesses. `beacons` says which arrived, by link."""
    (owner, far), (motes, size) = ends, localizer.state.shape
    far_state, known = np.zeros((len(owner), size)), np.zeros(len(owner), dtype=bool)
    history_m = [localizer.position_m[:, :2].copy()]
    for number, (arrived, (mean_m, count, trusted)) in enumerate(zip(beacons, means, strict=True)):
        heard = arrived & localizer.placed[far]
        far_state[heard] = localizer.state[far[heard]]
        known |= heard
        used = np.flatnonzero(known & trusted)
        whitening = np.tile(np.eye(mean_m.shape[1]) / std_m, (len(used), 1, 1))
        measured = mean_m[used], count[used], heard[used], whitening
        localizer.step(Neighbourhood(motes, number, owner[used], far[used], far_state[used], *measured))
        history_m.append(localizer.position_m[:, :2].copy())
    return np.array(history_m)
