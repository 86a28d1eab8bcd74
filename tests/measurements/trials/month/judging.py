"""Sets the month's recording beside what the consoles showed."""

import math
from bisect import bisect_left
from collections import Counter
from pathlib import Path

import numpy as np

import motefield
from mote.wire.summaries import BLOCK_MS
from motefield.recording.store import Recording
from motefield.site.settings.mote_settings import round_ms
from tests.measurements.trials.month.deployment import Deployment

START_S = 1_800_000_000
_LARGEST_TIME_ERROR_S = 30
_CODING_SHARE = 0.0004  # of 1 + |ppm|


def judge(network: Deployment, run: Path) -> tuple[list[str], list[str]]:
    """Facts and complaints. Rounds from the last visit on may still be on the motes."""
    made = unexplained = misread = undated = 0
    lost_s: Counter[tuple[int, float]] = Counter()  # by the mote and the time of its cut
    errors_s = []
    with Recording.open(run) as recording:
        round_s, motes = round_ms(recording.site) / 1000, len(recording.site.motes)
        minutes = {
            (summary.address, number): minute
            for summary in recording.summaries.read()
            for minute in summary.minutes()
            for number in minute.rounds
        }
        for address, steps in network.steps.items():
            cuts_s = [*network.cuts_s[address], math.inf]
            for step in (one for one in steps if one.at_s < network.last_visit_s):
                made += 1
                if not (minute := minutes.get((address, step.round))):
                    cut_s = cuts_s[bisect_left(cuts_s, step.at_s)]
                    unexplained += cut_s - step.at_s > BLOCK_MS / 1000
                    lost_s[address, cut_s] += round(round_s)
                    continue
                if step.ppm is not None and len(minute.rounds) == 1:
                    misread += not abs(minute.mean - step.ppm) <= _CODING_SHARE * (1 + abs(step.ppm))
                if time := recording.time_utc(step.round, address):
                    errors_s.append(abs(time.timestamp() - START_S - step.at_s))
                undated += not time
    cuts, worst_s = sum(map(len, network.cuts_s.values())), max(lost_s.values(), default=0)
    outcome, error_s = motefield.verify(run).outcome, np.max(errors_s, initial=0)
    facts = [
        f"The motes made {made} rounds. {cuts} power cuts took {lost_s.total() / 60:.0f} minutes, "
        f"at most {worst_s / 60:.0f} in one.",
        f"The largest error of time_utc is {error_s:.1f} s; {undated} rounds have none. verify: {outcome}.",
    ]
    faults = {
        f"{unexplained} rounds are lost that no power cut explains": unexplained,
        "a cut took over ten minutes": worst_s > BLOCK_MS / 1000,
        f"{misread} summaries differ from the readings": misread,
        "a time is wrong": error_s > _LARGEST_TIME_ERROR_S,
        "over 1 % of the rounds have no time": undated > made / 100,
        "the motes disagree with the reference": outcome == "disagrees",
        f"each mote should restart once, for the update: {network.restarts}": len(network.restarts) != motes,
    }
    return facts, [text for text, is_so in faults.items() if is_so]
