import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from motefield.reference.default.field import FadingField
from motefield.reference.models.grid import Grid
from motefield.reference.paper.field import PaperField
from motefield.reference.paper.information import metropolis_weights

GRID = Grid(np.linspace(0, 30, 4), np.linspace(-5, 5, 3))


def ring_weights(motes, random, loss):
    linked = np.roll(np.eye(motes), 1, 0) + np.roll(np.eye(motes), -1, 0) > 0
    return metropolis_weights(
        linked & (random.random(linked.shape) >= loss), np.full(motes, 2), np.full(motes, 2)
    )


def test_a_point_sensor_interpolates_as_scipy_does():
    random = np.random.default_rng(0)
    values, points_m = random.normal(size=12), random.uniform([0, -5], [30, 5], (20, 2))
    expected = RegularGridInterpolator((GRID.y_m, GRID.x_m), values.reshape(3, 4))(points_m[:, ::-1])
    assert GRID.point_rows(points_m) @ values == pytest.approx(expected)


def test_the_papers_rule_reaches_the_limit_of_theorem_3():
    random, delta, truth = np.random.default_rng(1), 0.2, np.array([3.0, -1, 2])
    network = PaperField(3, 3, noise=1.0, delta=delta)
    for _ in range(2000):
        network.step(ring_weights(3, random, 0), np.eye(3), truth)
    assert network.posterior().mean() == pytest.approx(np.tile(truth / (1 + 3 * delta), (3, 1)), rel=2e-3)


def test_the_default_reaches_the_central_estimate_under_loss():
    random = np.random.default_rng(2)
    rows = GRID.point_rows(random.uniform([0, -5], [30, 5], (6, 2)))
    readings, prior = random.uniform(2, 40, 6), GRID.prior_information(1e-3, (4e-3, 4e-3))
    network = FadingField(6, prior, 2.0, noise=1.0, model_error=1.0, gain=8, oldest_age=1e9)
    for _ in range(1500):
        network.step(ring_weights(6, random, 0.2), rows, readings)
    central = np.linalg.solve(prior + rows.T @ rows, prior @ np.full(12, 2.0) + rows.T @ readings)
    assert np.abs(network.posterior().mean() - central).max() < 0.3
