"""Targets seen by range, or by range and bearing, as news for Algorithm 1.

Beliefs are indexed by mote and target. The state of a target is (x, y, vx, vy); its height is known.
"""

from dataclasses import dataclass

import numpy as np

from motefield.arrays import Floats, Indices, Mask
from motefield.reference.paper.information import Information

NEAREST_M = 0.01
VAGUEST = 1 / 3


@dataclass(frozen=True)
class Sightings:
    """One row each. A bearing is anticlockwise from the x axis, and NaN where there is only a range."""

    mote: Indices
    target: Indices
    from_m: Floats  # the mote's x and y, and its height above the target
    range_m: Floats
    bearing_rad: Floats
    age_s: Floats
    place_variance_m2: Floats | float = 0.0  # of the mote's own position, along any one direction


@dataclass(frozen=True)
class SightingNoise:
    """Standard deviations, each a constant plus a part that grows with the distance."""

    range_std_m: float
    range_std_per_m: float
    bearing_std_rad: float
    bearing_std_rad_per_m: float

    def stds(self, distance_m: Floats) -> Floats:
        growth = np.outer(distance_m, [self.range_std_per_m, self.bearing_std_rad_per_m])
        return np.asarray(growth + np.array([self.range_std_m, self.bearing_std_rad]))


@dataclass(frozen=True)
class Linearized:
    """For each sighting, z - h(ŷ) ≈ H (y - ŷ) + N(0, V), with a row for the range and one for the bearing."""

    rows: Floats
    innovations: Floats
    variances: Floats  # infinite for a bearing that was not measured
    surprise: Floats  # the larger of the two innovations, in standard deviations
    ground_distance_m: Floats


def vagueness(prior: Information, seen: Sightings) -> Floats:
    """The target's spread over its distance. Beyond VAGUEST, ŷ is no point to linearize about."""
    offset_m, covariance = _predicted_offset(prior, seen)
    return np.asarray(np.sqrt(np.trace(covariance, axis1=1, axis2=2)) / _length(offset_m))


def linearize(
    prior: Information, seen: Sightings, noise: SightingNoise, careful: bool, at_sighting: Mask
) -> Linearized:
    """Linearize about the current estimate, or where `at_sighting` about the point that was seen.

    With `careful`, a range's variance includes what the tangent misses of its circle.
    """
    offset_m, covariance = _predicted_offset(prior, seen)
    height_m, bearing_rad = seen.from_m[:, 2], np.nan_to_num(seen.bearing_rad)
    ground_m = np.sqrt(np.maximum(seen.range_m**2 - height_m**2, NEAREST_M**2))
    sighted_m = ground_m[:, None] * np.column_stack([np.cos(bearing_rad), np.sin(bearing_rad)])
    about_m = np.where(at_sighting[:, None], sighted_m, offset_m)

    ground_m = _length(about_m)
    distance_m = np.hypot(ground_m, height_m)
    across = about_m[:, ::-1] * [-1, 1] / ground_m[:, None]
    gradients = np.stack([about_m / distance_m[:, None], across / ground_m[:, None]], axis=1)
    turn_rad = bearing_rad - np.arctan2(about_m[:, 1], about_m[:, 0])
    innovations = np.column_stack([seen.range_m - distance_m, (turn_rad + np.pi) % (2 * np.pi) - np.pi])
    innovations += np.einsum("kab,kb->ka", gradients, about_m - offset_m)

    variances = noise.stds(distance_m) ** 2
    variances += np.reshape(seen.place_variance_m2, (-1, 1)) * np.column_stack(
        [np.ones_like(ground_m), ground_m**-2]
    )
    if careful:
        across_m2 = np.einsum("ka,kab,kb->k", across, covariance, across) * ~at_sighting
        variances[:, 0] += np.minimum(0.5 * (across_m2 / distance_m) ** 2, across_m2 / 4)
    variances[np.isnan(seen.bearing_rad), 1] = np.inf
    spread = np.sqrt(variances + np.einsum("kab,kbc,kac->ka", gradients, covariance, gradients))
    surprise = (np.abs(innovations) / spread).max(axis=1)
    return Linearized(gradients @ _looking_back(seen), innovations, variances, surprise, ground_m)


def news(prior: Information, seen: Sightings, linear: Linearized, used: Mask) -> Information:
    """Σ (Hᵀ V⁻¹ z, Hᵀ V⁻¹ H) over the sightings that are used, with z = innovation + H ŷ."""
    readings = linear.innovations + np.einsum("kab,kb->ka", linear.rows, prior.mean()[seen.mote, seen.target])
    weighted = linear.rows * (used[:, None] / linear.variances)[..., None]
    total = Information(np.zeros_like(prior.vector), np.zeros_like(prior.matrix))
    np.add.at(total.vector, (seen.mote, seen.target), np.einsum("kab,ka->kb", weighted, readings))
    np.add.at(total.matrix, (seen.mote, seen.target), np.einsum("kab,kac->kbc", weighted, linear.rows))
    return total


def count_misses(misses: Floats, seen: Sightings, in_gate: Mask, lost_after: int) -> Floats:
    """For each mote and target, the rounds in a row in which it had sightings and none was in the gate."""
    counted = misses.copy()
    counted[seen.mote, seen.target] = np.minimum(misses[seen.mote, seen.target] + 1, lost_after)
    counted[seen.mote[in_gate], seen.target[in_gate]] = 0
    return counted


def _looking_back(seen: Sightings) -> Floats:
    """The matrices that take a state to its position `age_s` earlier."""
    return np.eye(2, 4) - seen.age_s[:, None, None] * np.eye(2, 4, 2)


def _predicted_offset(prior: Information, seen: Sightings) -> tuple[Floats, Floats]:
    back, belief = _looking_back(seen), (seen.mote, seen.target)
    position_m = np.einsum("kab,kb->ka", back, prior.mean()[belief])
    return position_m - seen.from_m[:, :2], back @ prior.covariance()[belief] @ back.transpose(0, 2, 1)


def _length(offset_m: Floats) -> Floats:
    return np.asarray(np.maximum(np.linalg.norm(offset_m, axis=1), NEAREST_M))
