"""Follows a recording as it grows, and diagnoses and verifies it in the background."""

import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from motefield.errors import MotefieldError
from motefield.output.live.central_checks import CentralChecks
from motefield.output.live.leaks import leak_history
from motefield.plain_json import plain_json
from motefield.recording.resuming import FEWEST_RECORDS
from motefield.recording.store import Recording
from motefield.results import provenance
from motefield.results import wording as summary
from motefield.results.agreement import thinned_shares
from motefield.results.alerts import alert_summary
from motefield.results.places import north_deg
from motefield.verification.verdict import Verdict
from motefield.verification.verify import verify_recording

_SHORTEST_REST_S = 1.0
_HEAD_START_S = 3.0  # for the first picture of a long run
_REST_PER_WORK = 3  # so that verifying a long run leaves the computer to `collect`
_LIVE_FOR_ROUNDS, _LIVE_FOR_S = 3, 10


class Watcher:
    def __init__(self, run: Path) -> None:
        self.run = run
        self.checks = CentralChecks(run)
        self._verdict: dict[str, Any] | None = None
        self._equipment: list[tuple[str, str]] = []
        self._leaks: dict[str, Any] | None = None

    def keep_verifying(self, stop: threading.Event) -> None:
        verified, rest_s = None, 0.0
        with suppress(MotefieldError), Recording.open(self.run) as recording:
            rest_s = _HEAD_START_S * (recording.stored_records >= FEWEST_RECORDS)
        while not stop.wait(rest_s):
            began_s = time.monotonic()
            # The page hears of an error from `overview`.
            with suppress(MotefieldError), Recording.open(self.run) as recording:
                now = recording.extent(), recording.last_round, recording.finished
                if now != verified:
                    self._leaks = plain_json(leak_history(recording))
                    self._equipment = list(provenance.equipment(recording))
                    self.checks.check_whole_run(recording)
                    self._verdict = self._agreement(verify_recording(recording), recording.finished)
                    verified = now
            rest_s = max(_SHORTEST_REST_S, _REST_PER_WORK * (time.monotonic() - began_s))

    def overview(self) -> dict[str, Any]:
        """What holds for the whole run. `stamp` changes whenever the recording does."""
        with Recording.open(self.run) as recording:
            extent, site = recording.extent(), recording.site
            quiet_s = time.time() - extent.received_s if extent else 0.0
            live = quiet_s < max(_LIVE_FOR_S, _LIVE_FOR_ROUNDS * recording.round_s)
            last_round = recording.last_round if recording.finished else None
            return {
                "name": recording.site.name,
                "source": provenance.source_line(recording),
                "equipment": self._equipment,
                "north_deg": north_deg(site),
                "aerial": site.aerial and site.aerial.model_dump(include={"x_m", "y_m"}),
                "progress": "finished" if recording.finished else "recording" if live else "stalled",
                "stamp": extent and extent.received_s,
                "rounds": extent and [extent.lowest_round, last_round or extent.highest_round],
                "round_s": recording.round_s,
                "maps_methane": recording.site.field is not None,
                "alerts": alert_summary(recording)._asdict(),
                "leaks": self._leaks,
                "checks": self.checks.count,
                "findings": self._findings(),
                "verdict": self._verdict,
            }

    def _findings(self) -> dict[str, Any] | None:
        if not (results := self.checks.whole_run):
            return None
        return {
            "title": summary.findings_title(results),
            "round": results.final.round if results.history else None,
            "list": [finding.as_json() | {"message": finding.dated_message} for finding in results.findings],
        }

    def _agreement(self, verdict: Verdict, finished: bool) -> dict[str, Any]:
        """A run that is still being recorded is always partly unchecked, so that is no news."""
        findings = self.checks.whole_run.findings if self.checks.whole_run else []
        return {
            "outcome": verdict.outcome,
            "leads": verdict.outcome == "disagrees" or (verdict.outcome == "unchecked" and finished),
            "lines": [summary.agreement_line(verdict, findings), *verdict.lines()[1:]],
            "shares": thinned_shares(verdict.worst_share_by_round),
        }
