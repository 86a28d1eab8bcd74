import numpy as np
import pytest

from motefield.reference.default.field_errors import MapErrors
from motefield.reporting.hot_spots import hot_spots
from tests.support.recordings import make_site

FIELD_PPM = np.array([[2, 2, 2, 30], [2, 4, 2, 9], [80, 80, 2, 2.0]]).ravel()


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, "[field]\ngrid = [4, 3]\nx_m = [0, 30]\ny_m = [0, 20]")


def test_each_peak_counts_once_and_the_highest_comes_first(site):
    assert [spot[:3] for spot in hot_spots(site, FIELD_PPM, None)] == [(0, 20, 80), (30, 0, 30)]


def test_a_peak_within_its_error_bar_or_the_noise_is_none(site):
    spots = hot_spots(site, FIELD_PPM, MapErrors(np.full(12, 20.0), np.zeros(12)))
    assert list(map(str, spots)) == ["80 ± 39 ppm near x = 0 m, y = 20 m"]
    assert not hot_spots(site, 2 + FIELD_PPM / 40, None)
