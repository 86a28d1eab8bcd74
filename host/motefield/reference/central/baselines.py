"""The baselines: what one computer that is handed every measurement makes of them."""

from dataclasses import dataclass, replace

import numpy as np

from motefield.arrays import Floats, Indices
from motefield.errors import InputError
from motefield.reference.default.range_localizer import OFFSET_STD_M
from motefield.reference.paper import tracking
from motefield.reference.paper.dynamics import Motion
from motefield.reference.paper.information import Information


def blue(owner: Indices, far: Indices, vectors_m: Floats, information: Floats) -> Floats:
    """The best linear unbiased estimate x̂ = (B̃ E⁻¹ B̃ᵀ)⁻¹ B̃ E⁻¹ s̄, relative to mote 0.

    Link k has the mean s̄ = `vectors_m[..., k, :]` of its measurements of x_far - x_owner, and E⁻¹ =
    `information[k]`. Leading axes of `vectors_m` are separate problems on the same links.
    """
    # Imported here, as every command that reads a site imports this package.
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    *problems, links, dimensions = vectors_m.shape
    ends = np.concatenate([far, owner]), np.tile(np.arange(links), 2)
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], links), ends))
    _, part = connected_components(incidence @ incidence.T)
    if part.any():
        raise InputError(f"No chain of links joins mote {part.argmax()} to mote 0. Add a link that does.")
    reduced = sparse.kron(incidence[1:], sparse.eye_array(dimensions), format="csr")
    weighted = reduced @ sparse.bsr_array((information, np.arange(links), np.arange(links + 1)))
    others_m = splu((weighted @ reduced.T).tocsc()).solve(
        weighted @ vectors_m.reshape(-1, links * dimensions).T
    )
    return np.insert(others_m.T.reshape(*problems, -1, dimensions), 0, 0.0, axis=-2)


def fit_ranges(
    start_m: Floats,
    anchors: int,
    ends: tuple[Indices, Indices],
    ranges_m: Floats,
    link_std_m: float,
    robust: bool,
) -> Floats:
    """The x and y of the least-squares fit nearest to `start_m`, with an offset common to all ranges.

    The first motes are the anchors, and the heights in `start_m` are known. `robust` takes Cauchy's loss.
    """
    from scipy.optimize import least_squares

    incidence = np.eye(len(start_m))[ends[1]] - np.eye(len(start_m))[ends[0]]
    prior = link_std_m / OFFSET_STD_M

    def places_m(unknowns: Floats) -> Floats:
        return np.column_stack(
            [np.vstack([start_m[:anchors, :2], unknowns[1:].reshape(-1, 2)]), start_m[:, 2]]
        )

    def misfits_m(unknowns: Floats) -> Floats:
        distances_m = np.linalg.norm(incidence @ places_m(unknowns), axis=1)
        return np.append(distances_m + unknowns[0] - ranges_m, prior * unknowns[0])

    def slopes(unknowns: Floats) -> Floats:
        apart_m = incidence @ places_m(unknowns)
        directions = apart_m[:, :2] / np.linalg.norm(apart_m, axis=1, keepdims=True)
        by_place = (incidence[:, anchors:, None] * directions[:, None]).reshape(len(ranges_m), -1)
        return np.vstack([np.insert(by_place, 0, 1.0, axis=1), prior * np.eye(1, len(unknowns))])

    start, loss = np.append(0.0, start_m[anchors:, :2]), "cauchy" if robust else "linear"
    return places_m(least_squares(misfits_m, start, slopes, loss=loss, f_scale=2.5 * link_std_m).x)[:, :2]


@dataclass(frozen=True)
class KalmanFilter:
    """The central filter's belief N(mean, covariance). Leading axes are independent targets."""

    mean: Floats
    covariance: Floats

    def predict(self, motion: Motion) -> "KalmanFilter":
        transition = motion.transition
        return KalmanFilter(
            self.mean @ transition.T, transition @ self.covariance @ transition.T + motion.noise
        )

    def update(self, rows: Floats, noise: Floats, readings: Floats) -> "KalmanFilter":
        """After the readings z = H y + N(0, V), with H the `rows` and V the `noise`."""
        weighted = np.asarray(np.linalg.solve(noise, rows), dtype=np.float64).mT
        return self._with(Information(_apply(weighted, readings), weighted @ rows))

    def update_sightings(self, seen: tracking.Sightings, noise: tracking.SightingNoise) -> "KalmanFilter":
        """The extended filter: all sightings at once, linearized about the mean, a row per target."""
        prior = Information.of_moments(self.mean[None], self.covariance[None])
        pooled = replace(seen, mote=np.zeros_like(seen.mote))
        every = np.ones(len(seen.mote), dtype=bool)
        linear = tracking.linearize(prior, pooled, noise, careful=False, at_sighting=~every)
        news = tracking.news(prior, pooled, linear, every)
        return self._with(Information(news.vector[0], news.matrix[0]))

    def _with(self, news: Information) -> "KalmanFilter":
        """P <- (I + P Hᵀ V⁻¹ H)⁻¹ P: of the state's size however many the readings, and P may be singular."""
        shrinkage = np.eye(self.mean.shape[-1]) + self.covariance @ news.matrix
        covariance = np.asarray(np.linalg.solve(shrinkage, self.covariance), dtype=np.float64)
        mean = self.mean + _apply(covariance, news.vector - _apply(news.matrix, self.mean))
        return KalmanFilter(mean, (covariance + covariance.mT) / 2)


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[..., None])[..., 0])
