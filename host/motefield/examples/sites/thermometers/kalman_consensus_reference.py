"""The same filter in the information form in which it was published. `motefield verify` runs this."""

import numpy as np

PRIOR_MEAN, PRIOR_COVARIANCE = np.array([20.0, 0, 0]), np.diag([25.0, 1, 1])
W, V = np.diag([0.01, 0.001, 0.001]), 0.25
EPSILON = 0.1


def step(place, reading, own, neighbours):
    """An array holds the estimate, the prediction x̄, its covariance P, and the reading's H and z."""
    mean, covariance = PRIOR_MEAN, PRIOR_COVARIANCE
    if own is not None:
        mean, covariance = own[3:6], own[6:15].reshape(3, 3)
        in_reach = np.vstack([own, neighbours])
        gamma = EPSILON / (1 + np.linalg.norm(covariance))
        pull = gamma * covariance @ (neighbours[:, 3:6] - mean).sum(axis=0)
        mean, covariance = updated(mean, covariance, in_reach[:, 15:18], in_reach[:, 18])
        mean, covariance = mean + pull, covariance + W
    rows, z = np.zeros((1, 3)), np.zeros(1)
    if place is not None and len(reading):
        rows, z = np.array([[1, *place[:2] / 10]]), reading
    estimate, _ = updated(mean, covariance, rows, z)
    return np.concatenate([estimate, mean, covariance.ravel(), rows[0], z])


def updated(mean, covariance, rows, z):
    """M = (P⁻¹ + S)⁻¹ and x̂ = x̄ + M (y - S x̄), with S = Σ Hᵀ V⁻¹ H and y = Σ Hᵀ V⁻¹ z."""
    matrix, vector = rows.T @ rows / V, rows.T @ z / V
    posterior = np.linalg.inv(np.linalg.inv(covariance) + matrix)
    return mean + posterior @ (vector - matrix @ mean), posterior
