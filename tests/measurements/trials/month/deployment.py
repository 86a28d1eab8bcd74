"""The virtual network, what befalls it, and what its consoles show that the motes have made."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from mote.wire.telemetry import GAS_OK
from mote.wire.updates import FIRMWARE_ID
from motefield.boards.flash.files import firmware_files
from motefield.boards.remote.gateway import Conversation
from motefield.boards.remote.update import UpdateResult, update_talk
from motefield.recording.records import Record
from motefield.serial.console import ConsoleReader, Received
from motefield.site.model import Site
from motefield.virtual.network import VirtualNetwork
from motefield.virtual.runtime.interpreter import find_interpreter
from motefield.virtual.world.random_streams import stream
from tests.support.keys import KEYS

GATEWAY = 0
VISITS = 4  # the last is at the end
_LOSS = 0.1
_VISIT_S = 3600
_SINGLE_CUTS = 6
_OUTAGE_S = (60, 3 * 3600)
_UPDATE_NUMBER = 1_800_000_000
_HOST_LATENCY_US = 5000

Script = Iterator[float]  # yields how many seconds to wait


class Step(NamedTuple):
    """A round's record, and when it was printed."""

    round: int
    at_s: float
    ppm: float | None


class Deployment(VirtualNetwork):
    """Time stands still from `host_is_due` until `host_is_there`. `host_must_go` ends the visit.

    Six times one mote loses power, and once all do. New firmware follows the second visit.
    """

    def __init__(self, site: Site, days: float, seed: int) -> None:
        super().__init__(site, seed=seed, loss=_LOSS, key=KEYS, on_console=self._hear, on_stop=self._stop)
        self._readers: defaultdict[int, ConsoleReader] = defaultdict(ConsoleReader)
        self._talk: Conversation[UpdateResult] | None = None
        self.steps: defaultdict[int, list[Step]] = defaultdict(list)
        self.cuts_s: defaultdict[int, list[float]] = defaultdict(list)
        self.restarts: list[str] = []
        self.last_visit_s = 86400 * days
        self.host_is_due, self.host_is_there, self.host_must_go = (threading.Event() for _ in range(3))
        chance, motes = stream(seed, "month"), range(len(site.motes))
        visits_s = [self.last_visit_s * share for share in (7 / 30, 14 / 30, 21 / 30, 1)]
        self._play(self._visits(visits_s))
        for addresses in [[chance.choice(motes)] for _ in range(_SINGLE_CUTS)] + [list(motes)]:
            # Nothing could date what came before a blackout that preceded every visit.
            start_s = chance.uniform(0.02 if len(addresses) == 1 else 0.3, 0.9) * self.last_visit_s
            self._play(self._cut(addresses, start_s, chance.uniform(*_OUTAGE_S) * days / 30))

    @property
    def now_s(self) -> float:
        return self.agenda.now_us / 1e6

    def _play(self, script: Script) -> None:
        if (wait_s := next(script, None)) is not None:
            self.agenda.at(self.agenda.now_us + round(1e6 * max(wait_s, 0)), self._play, script)

    def _visits(self, times_s: list[float]) -> Script:
        for visit, time_s in enumerate(times_s):
            yield time_s - self.now_s
            self.plug(GATEWAY, True)
            self.host_is_due.set()
            while not (self.host_is_there.wait(1) or self.ended.is_set()):
                continue
            self.host_is_there.clear()
            yield _VISIT_S
            self.plug(GATEWAY, False)
            self.host_must_go.set()
            if visit == 1:
                yield from self._update()
        self.ended.set()

    def _update(self) -> Script:
        firmware = firmware_files(compiled=find_interpreter().launcher is not None)
        firmware[FIRMWARE_ID] = b"00000001"
        self._talk = Conversation(update_talk(self._site, KEYS, firmware, _UPDATE_NUMBER, lambda *_: None))
        while not self._talk.done:
            yield 60
        self._talk = None

    def _cut(self, addresses: list[int], start_s: float, length_s: float) -> Script:
        yield start_s
        for address in addresses:
            self.power_off(address)
            self._readers.pop(address, None)
            self.cuts_s[address].append(self.now_s)
        yield length_s
        for address in addresses:
            self.power_on_board(address)

    def _hear(self, address: int, data: bytes) -> None:
        for item in self._readers[address].feed(data):
            if isinstance(item, Received) and (record := item.record).is_round:
                self.steps[address].append(Step(record.round, self.now_s, _reading_ppm(record)))
        if self._talk and address == GATEWAY and (line := self._talk.hear(data)):
            self.agenda.at(self.agenda.now_us + _HOST_LATENCY_US, self.type_in, GATEWAY, line)

    def _stop(self, address: int, what: str) -> None:
        self.restarts.append(f"{self._site.motes[address].id} {what}")


def _reading_ppm(record: Record) -> float | None:
    return record.gas.ppm if record.gas and record.gas.status == GAS_OK else None
