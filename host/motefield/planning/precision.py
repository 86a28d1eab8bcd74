"""The position errors of a best fit, if each link has a lasting error of the size that the site states."""

import numpy as np

from motefield.arrays import Floats
from motefield.planning.layout import Layout
from motefield.reference.default.range_localizer import OFFSET_STD_M

_VAGUEST_M = 1e4  # keeps the inverse finite where nothing holds a mote


def expected_errors_m(layout: Layout) -> Floats:
    """The RMS distance from the truth, by the Cramér-Rao bound; 0 for an anchor."""
    size, free = layout.site.estimator.dimensions, ~layout.anchor
    information = _of_ranges(layout) if layout.site.link_width == 1 else _of_vectors(layout)
    unknown = np.flatnonzero(np.repeat(free, size))
    covariance_m2 = np.linalg.inv(
        information[np.ix_(unknown, unknown)] + np.eye(len(unknown)) / _VAGUEST_M**2
    )
    errors_m = np.zeros(len(free))
    errors_m[free] = np.sqrt(np.abs(covariance_m2.diagonal()).reshape(-1, size).sum(axis=1))
    return errors_m


def _of_ranges(layout: Layout) -> Floats:
    motes, std_m = len(layout.addresses), layout.site.estimator.link_std_m
    first, second = np.nonzero(np.triu(layout.linked))
    incidence = np.eye(motes)[first] - np.eye(motes)[second]
    apart_m = incidence @ layout.places_m
    directions = apart_m[:, :2] / np.maximum(np.linalg.norm(apart_m, axis=1, keepdims=True), 1e-6)
    slopes = (incidence[:, :, None] * directions[:, None]).reshape(len(first), 2 * motes) / std_m
    information = slopes.T @ slopes
    if layout.site.estimator.method == "default":  # it also estimates an offset common to all ranges
        shared = slopes.sum(axis=0) / std_m
        information -= np.outer(shared, shared) / (len(first) / std_m**2 + OFFSET_STD_M**-2)
    return np.asarray(information)


def _of_vectors(layout: Layout) -> Floats:
    motes, size = len(layout.addresses), layout.site.estimator.dimensions
    information = np.zeros((motes, size, motes, size))
    for one, other in np.argwhere(layout.linked):
        link = np.linalg.inv(layout.site.link_covariance_m2(layout.addresses[one], layout.addresses[other]))
        information[one, :, one] += link
        information[one, :, other] -= link
    return information.reshape(motes * size, motes * size)
