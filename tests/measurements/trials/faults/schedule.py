"""What goes wrong, and when. Each fault is a script that yields how many rounds to wait."""

from collections.abc import Callable, Iterator
from functools import partial

from mote.wire.updates import FIRMWARE_ID
from motefield.boards.flash.files import firmware_files
from motefield.boards.remote.gateway import Conversation
from motefield.boards.remote.update import UpdateResult, update_talk
from motefield.errors import MotefieldError
from motefield.site.model import Site
from motefield.virtual.runtime.interpreter import find_interpreter
from motefield.virtual.world.random_streams import stream
from tests.measurements.trials.faults.witness import WitnessedNetwork
from tests.support.keys import KEYS

Script = Iterator[float]

GATEWAY = 0
LOSS = 0.1
RECOVERY_ROUNDS = 100
SHORT_FAULT_ROUNDS = 40  # within which they begin, and the longest that they last
_AWAY_ROUNDS = 200
_UPDATE_ROUNDS = 400  # then it has hung
_UPDATE_NUMBER = 1_800_000_000
_HOST_LATENCY_US = 5000
# About how many erases and writes each takes.
_LOG_WRITE_OPERATIONS, _SETTINGS_OPERATIONS, _FIRMWARE_OPERATIONS = 40, 100, 2000


class FaultyNetwork(WitnessedNetwork):
    """Ends RECOVERY_ROUNDS after its last fault. By then the dead have been brought back.

    Seeds take the long faults in turn: the host away, new settings, new firmware, none. Each also
    draws four to seven short ones, which overlap with that and with each other.
    """

    def __init__(self, site: Site, seed: int) -> None:
        super().__init__(site, seed=seed, loss=LOSS)
        self.site = site  # as the motes should have it by now
        self.faults: list[str] = []
        self.complaints: list[str] = []
        self._chance = chance = stream(seed, "faults")
        self._motes = range(len(site.motes))
        self._talk: Conversation[UpdateResult] | None = None
        self._under_way = 0
        long = [self._host_away, self._new_settings, self._new_firmware, None][seed % 4]
        if long:
            self._book(chance.uniform(15, 25), long)
        short = [self._death, self._reboot, self._blackout, self._split, self._burst_loss]
        short += [self._radio_fault, self._cut_in_write, self._cut_in_write]
        for fault in chance.choices(short, k=chance.randint(4, 7)):
            self._book(
                chance.uniform(5, _AWAY_ROUNDS if long == self._host_away else 5 + SHORT_FAULT_ROUNDS), fault
            )

    def hear(self, address: int, data: bytes) -> None:
        super().hear(address, data)
        if self._talk and address == GATEWAY:
            try:
                if line := self._talk.hear(data):
                    self.agenda.at(self.agenda.now_us + _HOST_LATENCY_US, self.type_in, GATEWAY, line)
            except MotefieldError:
                self._talk = None

    def _book(self, time: float, fault: Callable[[], Script]) -> None:
        self._under_way += 1
        self.faults.append(fault.__name__.replace("_", " ").strip())
        self.at(time, self._step, fault())

    def _step(self, script: Script) -> None:
        if (rounds := next(script, None)) is not None:
            self.at(self.now + rounds, self._step, script)
            return
        self._under_way -= 1
        if not self._under_way:
            self.at(self.now + RECOVERY_ROUNDS, self.ended.set)

    def _switch_off(self, addresses: list[int], rounds: float) -> Script:
        for address in addresses:
            self.power_off(address)
        yield rounds
        for address in addresses:
            self.power_on_board(address)
            yield self._chance.random()

    def _death(self) -> Script:
        yield from self._switch_off(
            [self._chance.choice(self._motes)], self._chance.uniform(5, SHORT_FAULT_ROUNDS)
        )

    def _reboot(self) -> Script:
        yield from self._switch_off([self._chance.choice(self._motes)], self._chance.random())

    def _blackout(self) -> Script:
        yield from self._switch_off(list(self._motes), self._chance.uniform(0, 5))

    def _split(self) -> Script:
        self.split(self._chance.sample(self._motes, self._chance.randint(1, 3)))
        yield self._chance.uniform(5, SHORT_FAULT_ROUNDS)
        self.heal()

    def _burst_loss(self) -> Script:
        self.set_loss(self._chance.uniform(0.5, 1))
        yield self._chance.uniform(3, SHORT_FAULT_ROUNDS / 2)
        self.set_loss(LOSS)

    def _radio_fault(self) -> Script:
        faults: list[Callable[[int], None]] = [self.deafen_espnow, self.jam_espnow, self.hang_uwb]
        faults.append(partial(self.hang_uwb, receiver_only=True))
        self._chance.choice(faults)(self._chance.choice(self._motes))
        yield 0

    def _cut_in_write(self) -> Script:
        yield from self._cut_within(self._chance.choice(self._motes), _LOG_WRITE_OPERATIONS)

    def _cut_within(self, address: int, operations: int) -> Script:
        """The power fails just after one of the next so many operations, in the one that follows."""
        cut = self._switch_off([address], self._chance.uniform(0, 3))
        waiting = [True]

        def strike() -> None:
            if waiting:
                waiting.clear()
                self._under_way += 1
                self.agenda.at(self.agenda.now_us + self._chance.randrange(400), self._step, cut)

        self.after_flash_operations(address, self._chance.randint(1, operations), strike)
        deadline = self.now + 60  # the mote may be dead, or booked for another cut since
        while waiting and self.now < deadline:
            yield 1
        waiting.clear()

    def _host_away(self) -> Script:
        self.plug(GATEWAY, False)
        yield _AWAY_ROUNDS
        self.plug(GATEWAY, True)

    def _new_settings(self) -> Script:
        yield from self._update({}, _SETTINGS_OPERATIONS)

    def _new_firmware(self) -> Script:
        yield from self._update({FIRMWARE_ID: b"00000001"}, _FIRMWARE_OPERATIONS)

    def _update(self, changed_files: dict[str, bytes], operations: int) -> Script:
        """`update` takes the port from `collect`, and is run again if a fault makes it give up."""
        network = self.site.network.model_copy(update={"checkpoint_rounds": 24})
        self.site = self.site.model_copy(update={"network": network})
        firmware = firmware_files(compiled=find_interpreter().launcher is not None) | changed_files
        victims = self._chance.sample(self._motes, 3)

        def cut_some(stage: str, share: float) -> None:
            while victims and stage == "installing":
                self._under_way += 1
                self._step(self._cut_within(victims.pop(), operations))

        self.plug(GATEWAY, False)
        deadline = self.now + _UPDATE_ROUNDS
        while not (self._talk and self._talk.done):
            if self.now > deadline:
                self.complaints.append(f"update had not ended after {_UPDATE_ROUNDS} rounds")
                break
            if not self._talk:
                self._talk = Conversation(update_talk(self.site, KEYS, firmware, _UPDATE_NUMBER, cut_some))
            yield 1
        self._talk = None
        self.plug(GATEWAY, True)
