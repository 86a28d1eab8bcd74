"""How far float32 may stray in one step of a localizer."""

from typing import NamedTuple

import numpy as np

from motefield.arrays import Floats
from motefield.reference.default import range_state, vector_localizer
from motefield.reference.default.range_tuning import LOSS_STDS, Tuning
from motefield.reference.paper.neighbourhood import Neighbourhood
from motefield.verification.tally import ROUNDOFF

_ROUNDINGS = 8


class Tolerances(NamedTuple):
    """A row for each mote."""

    position_m: Floats
    state: Floats
    relative_covariance: Floats


def paper_tolerances(before: Floats, after: Floats, links: Neighbourhood) -> Tolerances:
    error_m = _misfit_error_m(before, after, links, np.arange(3)) * _link_condition(links)
    return Tolerances(error_m, error_m, error_m)


def range_tolerances(tuning: Tuning, before: Floats, after: Floats, links: Neighbourhood) -> Tolerances:
    """A misfit's rounding goes through the inverse of the damped block, and also shifts its link's weight."""
    error_m = 2 * _misfit_error_m(before, after, links, np.r_[0:3, range_state.TRIAL_PLACES])
    weight_error = error_m / (LOSS_STDS * tuning.std_m)
    probes = np.r_[range_state.PROBE_PLACES, range_state.PROBE_OFFSETS]
    state = np.tile(error_m, range_state.SIZE) + _ROUNDINGS * ROUNDOFF * np.abs(after)
    state[:, range_state.MISFIT, None] *= 1 + np.sqrt(np.abs(after[:, range_state.MISFIT, None]))
    state[:, range_state.VOTES] += weight_error * (1 + links.degree[:, None])
    state[:, probes] = weight_error * (1 + _largest(before, after, links, probes))
    state[:, range_state.FREEDOM, None] = state[:, probes[:1]] * (
        1 + np.abs(after[:, range_state.FREEDOM, None])
    )
    # Links in one line leave the block all but singular; its ridge of 0.001 bounds the condition.
    return Tolerances(error_m, state, 4 * weight_error + _ROUNDINGS * ROUNDOFF * 1e3 * links.degree[:, None])


def vector_tolerances(before: Floats, after: Floats, links: Neighbourhood) -> Tolerances:
    places = np.arange(before.shape[1] + vector_localizer.AGE)
    condition = _link_condition(links)
    error_m = 2 * _misfit_error_m(before, after, links, places) * condition
    whitened_error = error_m * _by_owner(links, np.abs(links.whitening).sum(axis=(1, 2)))
    state = np.tile(error_m, before.shape[1])
    means = np.abs(after[:, vector_localizer.MISFIT :])
    state[:, vector_localizer.MISFIT :] = (
        whitened_error * (whitened_error + 2 * np.sqrt(means)) + 32 * ROUNDOFF * means
    )
    return Tolerances(2 * error_m, state, 4 * _ROUNDINGS * ROUNDOFF * condition + 4 * whitened_error)


def _misfit_error_m(before: Floats, after: Floats, links: Neighbourhood, columns: np.ndarray) -> Floats:
    size_m = _largest(before, after, links, columns) + _by_owner(links, np.abs(links.mean_m).max(axis=1))
    return np.asarray(_ROUNDINGS * ROUNDOFF * size_m)


def _largest(before: Floats, after: Floats, links: Neighbourhood, columns: np.ndarray) -> Floats:
    own = np.maximum(np.abs(before[:, columns]), np.abs(after[:, columns])).max(axis=1, keepdims=True)
    return np.maximum(own, _by_owner(links, np.abs(links.far_state[:, columns]).max(axis=1)))


def _link_condition(links: Neighbourhood) -> Floats:
    if not len(links.whitening):
        return np.ones((links.motes, 1))
    return np.maximum(_by_owner(links, np.linalg.cond(links.whitening) ** 2), 1)


def _by_owner(links: Neighbourhood, values: Floats) -> Floats:
    largest = np.zeros(links.motes)
    np.maximum.at(largest, links.owner, values)
    return largest[:, None]
