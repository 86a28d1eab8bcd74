"""The checks on ranges, messages and restarts raise no false alarm."""

import pytest

from tests.measurements.trials.mutants.scenarios import DRIVER_SCENARIOS, SCENARIOS
from tests.support.memory_runs import verdict_of, world_of


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SCENARIOS)))
def test_loss_and_a_restart_within_a_sample(tmp_path, seed, name):
    world = world_of(tmp_path, name, seed, rounds=26, loss=0.1 * (seed % 5), restarts=((3, 20 + seed % 4),))
    verdict = verdict_of(tmp_path, world)
    assert verdict.outcome == "agrees", verdict.lines()


@pytest.mark.parametrize("name", DRIVER_SCENARIOS)
def test_every_part_of_sound_drivers_is_checked(tmp_path, name):
    verdict = verdict_of(tmp_path, world_of(tmp_path, name))
    assert (verdict.outcome, verdict.notes) == ("agrees", []), verdict.lines()


@pytest.mark.parametrize("name", ["field", "vectors"])
@pytest.mark.slow
def test_a_lone_mote_and_full_tables(tmp_path, name):
    tables = SCENARIOS[name].tables + "[network]\nmax_neighbours = 2\n"
    verdict = verdict_of(tmp_path, world_of(tmp_path, name, tables=tables, outages=((4, 0, 99),)))
    assert verdict.outcome == "agrees", verdict.lines()


def test_every_range_of_a_sample_is_worked_out_again(tmp_path):
    """Of ten links, in four rounds, one end completes three exchanges, the other two."""
    verdict = verdict_of(tmp_path, world_of(tmp_path, "field", rounds=8, loss=0, reach_m=99))
    assert (verdict.quantities["range"].checked, verdict.quantities["range"].largest_difference) == (50, 0)


def test_a_run_too_short_to_range_is_not_held_against_the_motes(tmp_path):
    assert verdict_of(tmp_path, world_of(tmp_path, "field", rounds=1)).outcome == "agrees"
