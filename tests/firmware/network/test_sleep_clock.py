import random

import pytest

from mote.network.clock import RoundClock
from mote.network.sleep_clock import SleepClock


@pytest.mark.parametrize("error", [-0.08, 0.0, 0.08])
def test_a_warming_oscillator_never_oversleeps_even_after_an_hour_awake(error):
    clock = SleepClock(60_000)
    for number in [*range(30), *range(94, 120)]:
        counted_per_true = 1 + error - 0.0015 * 0.11 * number  # the steepest of a day from -10 to 40 °C
        ticks_ms = clock.ticks_ms(57_000 - clock.margin_ms(number))
        true_ms = ticks_ms / counted_per_true
        assert true_ms <= 57_000
        clock.learn(number, ticks_ms, round(true_ms - clock.true_ms(ticks_ms)))
    assert true_ms > 56_800


def test_with_a_scatter_of_three_in_a_thousand_few_sleeps_are_too_long_and_the_margin_stays_small():
    clock, chance, early_ms = SleepClock(60_000), random.Random(0), []
    for number in range(5000):
        ticks_ms = clock.ticks_ms(57_000 - clock.margin_ms(number))
        true_ms = ticks_ms / chance.gauss(1.005, 0.003)
        early_ms.append(57_000 - true_ms)
        clock.learn(number, ticks_ms, round(true_ms - clock.true_ms(ticks_ms)))
    assert sum(ms < 0 for ms in early_ms) / 5000 < 0.003
    assert sum(early_ms) / 5000 < 4 * 0.003 * 57_000


def test_a_clock_in_doubt_is_set_back_once_but_not_by_an_old_recording():
    clock = RoundClock(60_000, 40, 0)
    clock.start(7, 100_000)
    clock.doubt_ms = 6000
    clock.hear(6, -300, 100_000)
    assert (clock.doubt_ms, clock.phase_ms(100_000)) == (6000, 0)
    clock.hear(7, -300, 100_000)
    clock.hear(7, -900, 100_000)
    assert (clock.doubt_ms, clock.phase_ms(100_000), clock.true_ticks_ms(100_000)) == (0, -300, 99_700)
