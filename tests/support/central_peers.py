"""The central estimators that the motes are compared with on measured data. Each is handed every range."""

import math

import numpy as np
from scipy.optimize import least_squares


def fitted_places_m(starts_m, anchors, links, ranges_m, loss):
    """`starts_m` is x and y by name. `loss` is SciPy's, with a scale of 0.1 m."""
    names = list(starts_m)
    places_m, free = np.array(list(starts_m.values())), np.array([name not in anchors for name in names])
    near, far = np.array([[names.index(end) for end in link] for link in links]).T

    def misfits_m(unknowns):
        places_m[free] = unknowns.reshape(-1, 2)
        return np.linalg.norm(places_m[near] - places_m[far], axis=1) - ranges_m

    misfits_m(least_squares(misfits_m, places_m[free].ravel(), loss=loss, f_scale=0.1).x)
    return dict(zip(names, places_m, strict=True))


def filtered_track_m(start_m, times_s, anchors_m, ranges_m, gate_stds=math.inf):
    """An extended Kalman filter's x and y after each range, with the defaults of [tracking]."""
    diffusion_m2_per_s3, range_variance_m2 = 0.5, 0.2**2
    state, covariance, track_m = np.array([*start_m[:2], 0.0, 0.0]), np.eye(4), []
    for step_s, anchor_m, range_m in zip(
        np.diff(times_s, prepend=times_s[0]), anchors_m, ranges_m, strict=True
    ):
        motion = np.eye(4) + step_s * np.eye(4, k=2)
        growth = np.kron([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]], np.eye(2))
        state, covariance = motion @ state, motion @ covariance @ motion.T + diffusion_m2_per_s3 * growth
        apart_m = np.append(state[:2], start_m[2]) - anchor_m
        distance_m = np.linalg.norm(apart_m)
        row = np.append(apart_m[:2] / distance_m, [0, 0])
        surprise_m, variance_m2 = range_m - distance_m, row @ covariance @ row + range_variance_m2
        if abs(surprise_m) <= gate_stds * math.sqrt(variance_m2):
            gain = covariance @ row / variance_m2
            state, covariance = state + gain * surprise_m, covariance - variance_m2 * np.outer(gain, gain)
        track_m.append(state[:2])
    return np.array(track_m)
