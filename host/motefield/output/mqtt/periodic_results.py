"""Works out positions, findings and leaks in a thread of its own, and seldom."""

import logging
import threading
import time
from pathlib import Path

from motefield.errors import MotefieldError
from motefield.output.mqtt.payloads import Payload, summaries
from motefield.output.mqtt.topics import Topics
from motefield.recording.store import Recording

log = logging.getLogger(__name__)

FIRST_REST_S = 10.0  # it doubles, since a network changes most at its start
_LONGEST_REST_S = 300.0
_REST_PER_WORK = 20


class Summariser:
    def __init__(self, run: Path, topics: Topics) -> None:
        self._run, self._topics = run, topics
        self.newest: dict[str, Payload] = {}  # by topic
        self._rest_s = FIRST_REST_S
        self._due_s = time.monotonic() + self._rest_s
        self._thread: threading.Thread | None = None

    def start_if_due(self) -> None:
        if time.monotonic() >= self._due_s and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._summarise, name="mqtt summaries", daemon=True)
            self._thread.start()

    def _summarise(self) -> None:
        began_s = time.monotonic()
        try:
            with Recording.open(self._run) as recording:
                self.newest = dict(summaries(recording, self._topics))
        except MotefieldError as error:
            log.warning("Positions, findings and leaks were not published: %s", error)
        finally:
            if self.newest:
                self._rest_s = min(2 * self._rest_s, _LONGEST_REST_S)
            now_s = time.monotonic()
            self._due_s = now_s + max(self._rest_s, _REST_PER_WORK * (now_s - began_s))
