"""Follows a recording as it grows, and verifies it in the background."""

import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from motefield.errors import MotefieldError
from motefield.recording.store import Recording
from motefield.reporting.agreement import thinned_shares
from motefield.verification.verdict import Verdict
from motefield.verification.verify import verify
from motefield.viewing.leaks import leak_history
from motefield.viewing.scene import plain_json

_SHORTEST_REST_S = 1.0
_REST_PER_WORK = 3  # so that verifying a long run leaves the computer to `collect`
_LIVE_FOR_ROUNDS, _LIVE_FOR_S = 3, 10


class Watcher:
    def __init__(self, run: Path) -> None:
        self.run = run
        self._verdict: Verdict | None = None
        self._leaks: dict[str, Any] | None = None

    def keep_verifying(self, stop: threading.Event) -> None:
        verified, rest_s = None, 0.0
        while not stop.wait(rest_s):
            began_s = time.monotonic()
            with suppress(MotefieldError):  # the page hears of it from `overview`
                with Recording.open(self.run) as recording:
                    now = recording.extent(), recording.last_round, recording.finished
                    if now != verified:
                        self._leaks = plain_json(leak_history(recording))
                if now != verified:
                    self._verdict, verified = verify(self.run), now
            rest_s = max(_SHORTEST_REST_S, _REST_PER_WORK * (time.monotonic() - began_s))

    def overview(self) -> dict[str, Any]:
        """What holds for the whole run. `stamp` changes whenever the recording does."""
        with Recording.open(self.run) as recording:
            extent, verdict = recording.extent(), self._verdict
            quiet_s = time.time() - extent.received_s if extent else 0.0
            live = quiet_s < max(_LIVE_FOR_S, _LIVE_FOR_ROUNDS * recording.round_s)
            last_round = recording.last_round if recording.finished else None
            return {
                "name": recording.site.name,
                "virtual": recording.truth is not None,
                "progress": "finished" if recording.finished else "recording" if live else "stalled",
                "stamp": extent and extent.received_s,
                "rounds": extent and [extent.lowest_round, last_round or extent.highest_round],
                "round_s": recording.round_s,
                "maps_methane": recording.site.field is not None,
                "leaks": self._leaks,
                "verdict": verdict
                and {
                    "outcome": verdict.outcome,
                    "lines": verdict.lines(),
                    "shares": thinned_shares(verdict.worst_share_by_round),
                },
            }
