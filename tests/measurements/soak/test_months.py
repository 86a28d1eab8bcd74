"""The short form of `make soak`: just long enough for every mean to reach its longest memory."""

import pytest

from motefield.reference.default.field import MOST_READINGS
from tests.measurements.soak import months
from tests.support import firmware_copy

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("case", months.CASES)
def test_float32_stays_with_float64(tmp_path, case):
    gaps = months.CASES[case](tmp_path, MOST_READINGS + 1000, 200)
    assert all(0 < gap <= months.LARGEST_GAP for gap in gaps.values()), gaps


def test_coarser_arithmetic_is_caught(tmp_path, monkeypatch):
    coarse = firmware_copy._FLOAT32_MODULE.replace("_cell[0] = +value", "_cell[0] = float(f'{value:.2e}')")
    monkeypatch.setattr(firmware_copy, "_FLOAT32_MODULE", coarse)
    assert months.vectors(tmp_path, 200, 100)["positions from vectors"] > months.LARGEST_GAP
