import numpy as np
import pytest

from motefield.site.model import Leak, VirtualWind
from motefield.virtual.world.puffs import WindyAir

WEST = VirtualWind(speed_m_per_s=3, from_deg=270, meander_deg=0)


def test_the_air_holds_the_mass_that_has_leaked():
    air = WindyAir(WEST, [Leak(x_m=0, y_m=0, rate_kg_per_h=3.6, start_s=100, end_s=110)], 0)
    cells_m = np.stack(
        np.meshgrid(np.arange(0, 200, 3.0), np.arange(-90, 90, 3.0), np.arange(1, 40, 2.0)), -1
    )
    assert air.excess_ppm(cells_m.reshape(-1, 3), 130).sum() * 18 * 0.667e-6 == pytest.approx(0.010, rel=0.02)


def test_gas_takes_time_to_arrive_goes_downwind_and_ends():
    air = WindyAir(WEST, [Leak(x_m=0, y_m=0, rate_kg_per_h=2, start_s=600, end_s=1200)], 1)
    points_m = np.array([[40.0, 0, 1], [-40, 0, 1]])
    early, during, late = (
        np.mean([air.excess_ppm(points_m, t) for t in ts], 0) for ts in ([603], range(700, 1200, 5), [1500])
    )
    assert during[0] > 0.5 and max(during[1], *early, *late) < 0.001
