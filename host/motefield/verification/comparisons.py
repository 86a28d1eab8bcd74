"""The reference's own values, round by round: what the checks hand to the tally while `verify` replays."""

import logging
from collections.abc import Iterator

import numpy as np

from motefield.recording.records import Record
from motefield.recording.store import Recording
from motefield.verification.tally import Comparison
from motefield.verification.verify import REPLAY_ERRORS, Replay

log = logging.getLogger(__name__)

_CHECKPOINTS_BEFORE = 2  # a mote that sat out the round of one is still known from the other


def compared_rounds(
    recording: Recording, first_round: int, last_round: int | None
) -> Iterator[tuple[int, list[Record], list[Comparison]]]:
    """Each round's number, records and comparisons. The replay starts from the checkpoints before them."""
    earlier_rounds = _CHECKPOINTS_BEFORE * max(
        one["checkpoint_rounds"] for one in recording.settings.values()
    )
    farewells, has_failed = recording.farewells(), False
    replay = Replay(recording, farewells)
    for number, records in recording.rounds(first_round - earlier_rounds, last_round):
        comparisons = replay.tally.comparisons = []
        try:
            with np.errstate(invalid="ignore", over="ignore"):
                replay.take(number, records)
        except REPLAY_ERRORS as error:
            if not has_failed:
                log.warning(
                    "The reference cannot follow round %d, and waits for a checkpoint: %s.", number, error
                )
            replay, has_failed = Replay(recording, farewells), True
        if number >= first_round:
            yield number, records, comparisons
