"""The [rule] table as a mote takes it, and what it asks of a round."""

from motefield.estimators.jobs import Settings
from motefield.site.model import Site
from motefield.site.own_files import own_settings
from motefield.site.settings.schema import OwnRules, RuleSensor
from motefield.site.settings.timing import Workload, multiply_adds_in

_FAULT_BYTES = 123  # a rule that fails must not overload the serial line


def _common(site: Site, round_ms: int) -> OwnRules:
    assert site.rule
    offset_m = (site.origin_m - (site.rule.origin_m or (0, 0))).tolist()
    return {**own_settings(site.rule.file, "step"), "floats": site.rule.floats, "offset_m": offset_m}


def _own(site: Site, address: int) -> RuleSensor:
    """How many numbers the mote reads for [model]. Without one, the rule is handed the methane."""
    if site.model is None:
        return {"readings": None}
    name, sensors = site.motes[address].id.casefold(), site.model.sensors
    return {"readings": sum(len(one.H) for one in sensors if one.mote.casefold() == name)}


def _workload(site: Site) -> Workload:
    assert site.rule
    floats = site.rule.floats
    return Workload(1 + floats, floats, multiply_adds_in(site.rule.compute_ms), max(4 * floats, _FAULT_BYTES))


SETTINGS = Settings(_common, _own, _workload)
