"""Faults planted in the anemometer's driver, which reads knots against a north mark at 30°."""

import pytest

from tests.support.memory_runs import verdict_of, world_of

SUMS, MWV = "drivers/anemometer.py", "drivers/mwv_anemometer.py"


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return world_of(tmp_path_factory.mktemp("site"), "instrument and anemometer")


@pytest.mark.parametrize(
    ("fault", "detail"),
    [
        ((SUMS, "+ self._north_rad", "- self._north_rad"), "wind's direction"),
        ((MWV, "0.51444444", "1.0"), "wind's speed"),
        ((MWV, "0.51444444", "0.514"), "wind's speed"),
        ((SUMS, "sums[1] +=", "sums[1] ="), "wind's speed"),
        ((MWV, 'b"A 00', 'b"00'), "count of wind samples"),
    ],
    ids=["north mark", "knots", "a rounded knot", "no sum", "a good status refused"],
)
def test_a_driver_that_misreads_the_wind_disagrees(tmp_path, world, fault, detail):
    verdict = verdict_of(tmp_path, world, fault)
    assert verdict.exit_code == 1 and detail in verdict.first_difference.detail


def test_an_anemometer_that_is_never_heard_is_doubted(tmp_path, world):
    verdict = verdict_of(tmp_path, world, (MWV, 'b"MWV"', 'b"MWD"'))
    assert verdict.exit_code == 3 and any("never gave a wind" in doubt for doubt in verdict.doubts)
