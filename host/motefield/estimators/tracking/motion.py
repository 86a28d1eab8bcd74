"""The motion model of a tracked target."""

import numpy as np

from motefield.arrays import Floats


def double_integrator(period_s: float, diffusion_m2_per_s3: float) -> tuple[Floats, Floats]:
    """F and W for the state (x, y, vx, vy), with the paper's τ and q."""
    tau = period_s
    noise = diffusion_m2_per_s3 * np.array([[tau**3 / 3, tau**2 / 2], [tau**2 / 2, tau]])
    return np.eye(4) + tau * np.eye(4, k=2), np.asarray(np.kron(noise, np.eye(2)))
