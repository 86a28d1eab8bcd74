"""Calls the user's reference with what each mote's rule was handed, and compares the two answers.

A rule's whole state is its array, which every record holds. So each call is checked by itself, and no error
builds up from round to round.
"""

import numpy as np

from mote.wire import telemetry
from motefield.arrays import Floats
from motefield.estimators.jobs import Checks
from motefield.estimators.rule.reference import ReferenceFailedError, reference_step
from motefield.site.gas_range import GasScale
from motefield.site.model import Rule, Site
from motefield.site.own_files import digest
from motefield.site.settings.schema import OwnRules
from motefield.verification.continuity import MoteRound, RoundRecords
from motefield.verification.network import Network

# An entry near zero is often the difference of large ones, so it is allowed this part of their tolerance.
_SHARE_OF_LARGEST = 0.01


class RuleCheck:
    def __init__(self, network: Network) -> None:
        self._rules, self._positions, self._tally = network.rules["rule"], network.positions, network.tally
        self._rule = network.named_site.rule if network.named_site else None
        self._obstacle = _obstacle(self._rules, network.named_site)
        self._arrays: dict[int, Floats | None] = {}  # by address: what each mote last returned
        self._told: set[str] = set()

    def check(self, this_round: RoundRecords) -> None:
        for entry in this_round.entries:
            if entry.after_boot:
                self._arrays[entry.address] = None
            elif entry.after_gap:
                self._arrays.pop(entry.address, None)
        for entry in this_round.entries:
            if fault := entry.record.own_fault(telemetry.RULE_FAULT):
                self._tell(f"The rule failed on mote {self._tally.id_of(entry.address)}", fault)
            if self._obstacle:
                self._tally.doubt(self._obstacle)
            elif self._rule:
                self._check_call(self._rule, entry, this_round.lost)
        self._arrays |= {entry.address: entry.record.floats(telemetry.RULE) for entry in this_round.entries}

    def _check_call(self, rule: Rule, entry: MoteRound, lost: list[int]) -> None:
        assert rule.reference
        address, tally, size = entry.address, self._tally, self._rules["floats"]
        senders = sorted(link.address for link in entry.links if link.has(telemetry.LINK_SHARE))
        if any(one in lost or one not in self._arrays for one in (address, *senders)):
            tally.skip("rule", address, "an array that it was handed is in no record")
            return
        own = self._arrays[address]
        neighbours = np.reshape([a for one in senders if (a := self._arrays[one]) is not None], (-1, size))
        places_m, placed = self._positions.sensing_places()
        place_m = places_m[address, :3] + (*self._rules["offset_m"], 0) if placed[address] else None
        reading = _reading(entry)
        try:
            expected = reference_step(rule.reference, size, place_m, reading, own, neighbours)
        except ReferenceFailedError as error:
            self._tell(f"The reference failed for mote {tally.id_of(address)}", str(error))
            tally.skip("rule", address, "the reference failed")
            return
        got = entry.record.floats(telemetry.RULE)
        if got is None or expected is None:
            gave, should = got is not None, expected is not None
            tally.compare("empty rule", "", [address], gave, should, 0, lambda _: "whether it gave an array")
            return
        handed = (expected, reading, neighbours, expected if own is None else own)
        largest = max(np.abs(values).max(initial=0) for values in handed)
        tolerance = rule.tolerance * (np.abs(expected) + _SHARE_OF_LARGEST * largest)
        tally.compare("rule", "", [address], got, expected, tolerance, "index {}".format)

    def _tell(self, what: str, fault: str) -> None:
        """Once for each file and line."""
        if (where := fault.partition(": ")[0]) not in self._told:
            self._told.add(where)
            self._tally.doubt(f"{what}, first in round {self._tally.round}: {fault}")


def _reading(entry: MoteRound) -> Floats:
    record, sample = entry.record, entry.record.gas
    if entry.settings["model"]:
        return record.rows(telemetry.MODEL_READING, 1)[:, 0]
    if record.path_ppm_m is not None:
        return np.array([record.path_ppm_m])
    if sample and sample.saturated and not (entry.settings["field"] or entry.settings["leaks"])["beam_m"]:
        return np.array([GasScale(*entry.settings["gas_scale"]).limit])
    return np.array([sample.ppm] if sample and sample.ok else [])


def _obstacle(rules: OwnRules, site: Site | None) -> str | None:
    unchecked = f"The rule {rules['file']} is unchecked"
    if site is None:
        return f"{unchecked}. To run its reference, name the site that holds it: add --site SITE."
    if site.rule is None or digest(site.rule.file) != rules["sha256"]:
        return f"{unchecked}: what the motes ran is not this site's rule. Name the site as it was then."
    if site.rule.reference is None:
        return f'{unchecked}: it has no reference. Write one, and under [rule] add reference = "FILE.py".'
    return None


CHECKS = Checks(replay=lambda network: [RuleCheck(network)], sends_share=True)
