"""Recordings of the real node logic, sound or with a fault planted in all motes, without virtual boards."""

from motefield.resources import firmware_sources
from tests.measurements.trials.mutants.scenarios import DRIVER_SCENARIOS, SCENARIOS
from tests.measurements.trials.mutants.trial import verdict_with
from tests.measurements.trials.mutants.world import World


def world_of(folder, name, seed=0, **changes):
    scenario = (SCENARIOS | DRIVER_SCENARIOS)[name]._replace(
        **{"restarts": (), "moves": (), "outages": ()} | changes
    )
    return World(scenario, scenario.site(folder), seed)


def verdict_of(folder, world, *faults):
    """A fault is a file under mote/, a text that occurs once in it, and what replaces that."""
    sources = {}
    for file, right, wrong in faults:
        name = f"mote/{file}"
        source = sources.get(name) or firmware_sources()[name].read_text(encoding="utf-8")
        assert source.count(right) == 1, f"{right!r} must occur once in {file}"
        sources[name] = source.replace(right, wrong)
    return verdict_with(sources, world, folder / "run.db")
