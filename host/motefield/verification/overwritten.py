"""Sets aside the rounds of which a mote offered summaries alone. Like a run's lead-in, they are no gaps."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mote.wire.relay import SEGMENT_BITS
from mote.wire.telemetry import KIND_ROUND
from motefield.recording.coverage import joined
from motefield.recording.store import Recording
from motefield.verification.tally import GAP_JOIN_ROUNDS
from motefield.verification.verdict import Verdict

_CHECKPOINTS_TO_RESUME = 2
_MOST_NAMED = 5
_FILE_BYTES = 45 * 1024  # more than a file of the log takes, with the summaries of its rounds
_FETCHED_WITHIN_ROUNDS = 10  # of the log's end, which is then no more than a file further on
_UNWRAPPED_ROUNDS = 1 << 20  # too few for the 65 536 files after which an offset's count of them wraps


def set_aside_overwritten(recording: Recording, verdict: Verdict) -> None:
    first_round, last_round = recording.first_round, recording.last_round
    if first_round is None or last_round is None:
        return
    if recording.only_listened or not any(recording.summaries.places()):
        return
    full = recording.full_rounds(0, last_round)
    if not (found := list(_holes(recording, full))):
        return
    holes = [hole for _, hole in found]
    resuming = _CHECKPOINTS_TO_RESUME * max(one["checkpoint_rounds"] for one in recording.settings.values())
    excused = joined(range(hole.start, hole.stop + max(resuming, GAP_JOIN_ROUNDS)) for hole in holes)
    starts, gaps, verdict.gaps = [one.start for one in excused], verdict.gaps, []
    for gap in gaps:
        at = bisect_right(starts, gap.first_round) - 1
        if at >= 0 and gap.last_round in excused[at]:
            holes.append(range(gap.first_round, gap.last_round + 1))
        else:
            verdict.gaps.append(gap)
    aside = joined(holes)
    numbers = np.unique(np.concatenate(list(full.values())))
    counted = numbers[numbers >= first_round].searchsorted([(one.start, one.stop) for one in aside])
    verdict.rounds -= int(np.diff(counted).sum())
    verdict.overwritten = [(one[0], one[-1]) for one in aside]
    named = ", ".join(f"{first} to {last}" for first, last in verdict.overwritten[:_MOST_NAMED])
    more = f", and {len(aside) - _MOST_NAMED} more stretches" * (len(aside) > _MOST_NAMED)
    if _may_have_overflowed(recording, {address for address, _ in found}):
        cause = "Motes had overwritten full records of them, unless an earlier recording has those"
    else:
        cause = "An earlier recording has their full records"
    verdict.notes.append(f"Not verified: rounds {named}{more}. {cause}. This one has their summaries.")


def _may_have_overflowed(recording: Recording, addresses: set[int]) -> bool:
    """Not if all the files that these motes ever began would fit their logs."""
    extent = recording.extent()
    if not extent or extent.highest_round > _UNWRAPPED_ROUNDS:
        return True
    roomy = {
        record.address
        for record in recording.newest(extent.highest_round, KIND_ROUND)
        if record.log_offset
        and record.round >= extent.highest_round - _FETCHED_WITHIN_ROUNDS
        and (settings := recording.settings.get(record.settings_crc))
        and _FILE_BYTES * (2 + (record.log_offset >> SEGMENT_BITS & 0xFFFF)) <= settings.get("log_bytes", 0)
    }
    return not addresses <= roomy


def _holes(recording: Recording, full: dict[int, memoryview]) -> Iterator[tuple[int, range]]:
    """With its address: before and between a mote's full records, where it is known to have run on.

    A power cut may cost a few records that a summary has, but then the mote is off until its next record.
    """
    firsts, lasts = defaultdict(list), defaultdict(list)
    for address, first, last in recording.summaries.places():
        firsts[address].append(first)
        lasts[address].append(last)
    for address in firsts.keys() & full.keys():
        numbers = np.append(-1, full[address])
        for at in np.flatnonzero(np.diff(numbers) > 1):
            start, stop = int(numbers[at]) + 1, int(numbers[at + 1])
            touching = range(bisect_left(lasts[address], start), bisect_left(firsts[address], stop))
            if any(firsts[address][k] >= start or lasts[address][k] >= stop - 1 for k in touching):
                yield address, range(start or firsts[address][touching[0]], stop)
