import math

import pytest

from motefield.virtual.onboard.chips.crystal import WarmUp

TICKS_PER_S = 63_897_600_000


def rate_ppb(crystal, at_s):
    ticks = round(at_s * TICKS_PER_S)
    return 1e9 * (crystal.gained_ticks(ticks + 10**8) - crystal.gained_ticks(ticks)) / 10**8


def test_the_rate_follows_the_receiver_and_the_clock_never_jumps():
    crystal = WarmUp(30.0, 10.0)
    assert rate_ppb(crystal, 4) == 0
    crystal.switch(5 * TICKS_PER_S, True)
    assert rate_ppb(crystal, 15) == pytest.approx(30 * (1 - 1 / math.e), abs=0.01)
    assert rate_ppb(crystal, 100) == pytest.approx(30, abs=0.01)
    before_ticks = crystal.gained_ticks(105 * TICKS_PER_S)
    crystal.switch(105 * TICKS_PER_S, False)
    assert crystal.gained_ticks(105 * TICKS_PER_S) == pytest.approx(before_ticks, abs=0.01)
    assert rate_ppb(crystal, 115) == pytest.approx(30 / math.e, abs=0.01)
