"""One mote's logic. It is handed packets, stamps and readings, and hands back packets and records.

During a round the node only gathers: its estimates change in `finish_round` alone. So what it sends
in round r is its state after round r - 1, whatever its slot, which is what makes a replay possible.
"""

import struct
from array import array

from mote.network import ranging
from mote.network.clock import RoundClock
from mote.network.neighbours import FREE, Neighbours
from mote.network.raw_inputs import RawInputs
from mote.tasks.choice import choose_leak_finding, choose_localizer, choose_tasks
from mote.tasks.locating import Locating
from mote.tasks.sharing import Sharing
from mote.wire import frames, telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from mote.tasks.task import Sections
    from mote.wire.frames import Opened

_BETWEEN_ROUNDS = -1
_LARGEST_VECTOR_M = 100_000
_LARGEST_PATH_PPM_M = 1e8


class Node:
    def __init__(
        self, settings: "dict[str, Any]", framer: frames.Framer, clock: RoundClock, boot: int
    ) -> None:
        address, capacity = settings["address"], settings["max_neighbours"]
        self._framer = framer
        self._clock = clock
        self._address = address
        self._motes = settings["motes"]
        self._network_id = settings["network_id"]
        self._ranges_in_bursts = settings["passes"] > 1
        self._paper = settings["method"] == "paper"
        self._checkpoint_rounds = settings["checkpoint_rounds"]
        self._localizer = choose_localizer(settings)
        self._mapping, self._tasks = choose_tasks(settings)
        self._target_of_tag = dict(settings["tags"])
        self._ranger = ranging.Ranger(address, capacity, boot)
        self._own_frame = memoryview(b"")
        self._raw_inputs = RawInputs(settings)
        self.neighbours = Neighbours(address, capacity, self._localizer.width, self._reset_row)
        self.neighbours.favoured = self._target_of_tag
        self.locating = Locating(self._localizer, self.neighbours, address, self._paper)
        self._sharing = Sharing(self._tasks, self._mapping, self.neighbours)
        self.leaks = choose_leak_finding(settings, self.neighbours)
        self._has_beam = bool((settings["field"] or settings.get("leaks") or {}).get("beam_m"))
        self._path_ppm_m: float | None = None
        self._reassembler = frames.Reassembler(self._sharing.inbox)
        self.round = _BETWEEN_ROUNDS
        self.steps_taken = 0
        self.refused_frames = 0
        self.faults = 0

    def begin_round(self) -> None:
        self.round = self._clock.round
        self._raw_inputs.begin_round(self.round)
        if self._ranges_in_bursts:
            self._ranger.forget()

    def uwb_frame(self, now_ms: int) -> bytes:
        self._own_frame = self._ranger.frame(now_ms)
        return self._framer.seal_uwb(self.round, self._own_frame)

    def uwb_sent(self, stamp: "int | None") -> None:
        self._raw_inputs.note_frame(self._own_frame, stamp or 0)
        self._ranger.sent(stamp)

    def packets(self, now_ms: int) -> "Iterator[memoryview]":
        beacon = (
            struct.pack(frames.BEACON_HEAD, self._clock.phase_ms(now_ms), self._network_id)
            + self._localizer.beacon()
        )
        yield from self._framer.packets(frames.BEACON, self.round, beacon)
        for message in self.locating.means.messages() if self.locating.means else ():
            yield from self._framer.packets(frames.MEANS, self.round, message)
        yield from self._framer.packets(frames.SHARE, self.round, self._sharing.message(), 4)
        for kind, about_leaks in self.leaks.messages(self.round) if self.leaks else ():
            yield from self._framer.packets(kind, self.round, about_leaks)

    def hear_uwb(self, frame: memoryview, stamp: int, now_ms: int) -> None:
        body = self._framer.open_uwb(self.round, frame)
        if body is None:
            self.refused_frames += 1
            return
        sender = ranging.sender(body)
        row = self._row_of(sender, True)
        if row == FREE:
            return
        self._raw_inputs.note_frame(body, stamp)
        range_mm = self._ranger.received(row, body, stamp, now_ms)
        if range_mm is not None:
            self.neighbours.note_measurement(row, (range_mm,))
            if sender in self._target_of_tag:
                sighting = [self._target_of_tag[sender], range_mm / 1000]
                self.hear_instrument("R", sighting, self._ranger.measured_ms(row))

    def hear_instrument(self, letter: str, numbers: "list[float]", now_ms: int) -> None:
        self._raw_inputs.note_line(letter, numbers, now_ms)
        for task in self._tasks:
            task.hear(letter, numbers, now_ms)
        width = self._localizer.width
        if letter == "P" and self._has_beam and len(numbers) == 1 and abs(numbers[0]) < _LARGEST_PATH_PPM_M:
            self._path_ppm_m = numbers[0]
        elif letter in "DA" and len(numbers) == (2 if letter == "D" else 3):
            self._hear_module(int(numbers[0]), numbers[1:], now_ms)
        elif letter == "V" and 1 < width < len(numbers):
            vector_m = numbers[1 : 1 + width]
            if max(abs(metres) for metres in vector_m) < _LARGEST_VECTOR_M:
                row = self._row_of(int(numbers[0]), True)
                if row != FREE:
                    self.neighbours.note_measurement(row, [round(1000 * metres) for metres in vector_m])

    def hear(self, opened: "Opened", arrival_ms: int) -> None:
        """Take in a beacon, a fragment of a share, link means, or a message about leaks."""
        kind, sender, round_number, index, count, fragment = opened
        if len(fragment) % 4 and kind != frames.SHARE:
            return
        if kind == frames.BEACON and len(fragment) >= frames.BEACON_HEAD_BYTES:
            phase_ms, network_id = struct.unpack_from(frames.BEACON_HEAD, fragment)
            self._clock.hear(round_number, phase_ms, arrival_ms)
            row = (
                self._row_of(sender, False)
                if round_number == self.round and network_id == self._network_id
                else FREE
            )
            if row != FREE:
                self.neighbours.mark(row, telemetry.LINK_BEACON_CAME)
                if self._localizer.hear(row, fragment, frames.BEACON_HEAD_BYTES):
                    self.neighbours.mark(row, telemetry.LINK_BEACON)
        elif round_number != self.round or sender not in self.neighbours.addresses:
            return
        elif kind == frames.MEANS:
            row = self._note_arrival(sender, telemetry.LINK_MEANS_OR_SLICE_CAME)
            if self.locating.means:
                self.locating.means.hear(row, fragment)
        elif kind == frames.SHARE:
            message = self._reassembler.add(sender, round_number, index, count, fragment)
            if message and not self._sharing.hear(
                self._note_arrival(sender, telemetry.LINK_SHARE_CAME), message
            ):
                self.refused_frames += 1
        elif self.leaks and kind in (frames.LEAK_STATUS, frames.LEAK_SLICE):
            is_status = kind == frames.LEAK_STATUS
            flag = telemetry.LINK_LEAK_STATUS_CAME if is_status else telemetry.LINK_MEANS_OR_SLICE_CAME
            self.refused_frames += not self.leaks.hear(
                kind, self._note_arrival(sender, flag), fragment, self.round
            )

    def finish_round(self, gas_ppm: "float | None", epoch_ms: int) -> "Sections":
        """Take one step of every estimator, and return the sections of the round's record."""
        path_ppm_m, self._path_ppm_m = self._path_ppm_m, None
        if self._mapping:
            self._mapping.reading = gas_ppm if path_ppm_m is None else path_ppm_m
        if self.leaks and gas_ppm is not None:
            self.leaks.reading_ppm = gas_ppm
        elif self.leaks and path_ppm_m is not None:
            self.leaks.hear_path(path_ppm_m)
        if self._paper:  # the paper reads H at x̂(t), before the Jacobi step; the default, at the newest place
            sections = self._step_tasks(epoch_ms) + self.locating.step(self.round)
        else:
            sections = self.locating.step(self.round) + self._step_tasks(epoch_ms)
        sections += self.locating.links() + self._raw_inputs.finish_round(epoch_ms)
        if path_ppm_m is not None:
            sections.append((telemetry.PATH_READING, array("f", [path_ppm_m])))
        if (self.round + 1) % self._checkpoint_rounds == 0:
            sections += self.locating.checkpoint()
            for task in self._tasks:
                sections += task.checkpoint()
            sections += self.leaks.checkpoint() if self.leaks else []
        self.neighbours.next_round()
        self.round = _BETWEEN_ROUNDS
        self.steps_taken += 1
        return sections

    def _hear_module(self, far_end: int, measured: "list[float]", now_ms: int) -> None:
        """A ranging module's range to another mote, or its range and bearing to a tag."""
        if len(measured) == self._localizer.width == 1 and 0 < measured[0] < _LARGEST_VECTOR_M:
            row = self._row_of(far_end, True)
            if row != FREE:
                self.neighbours.note_measurement(row, (round(1000 * measured[0]),))
        if far_end in self._target_of_tag:
            letter = "R" if len(measured) == 1 else "B"
            self.hear_instrument(letter, [self._target_of_tag[far_end]] + measured, now_ms)

    def _row_of(self, address: int, measurable: bool) -> int:
        if address == self._address or not 0 <= address < self._motes:
            return FREE
        return self.neighbours.meet(address, measurable)

    def _note_arrival(self, sender: int, flag: int) -> int:
        """The row of a sender that is in the table."""
        row = self._row_of(sender, False)
        self.neighbours.mark(row, flag)
        return row

    def _reset_row(self, row: int, address: int) -> None:
        self._localizer.reset(row)
        self._ranger.reset(row, address)
        if row in self._sharing.suspects:
            self._sharing.suspects.remove(row)

    def _step_tasks(self, epoch_ms: int) -> "Sections":
        position_m = self.locating.place()
        sections: Sections = []
        self._sharing.test_a_suspect()
        for task in self._tasks:
            sections += task.step(position_m, epoch_ms)
            if self._mapping and task is self._mapping and not self._mapping.took_shares:
                self._sharing.throw_away()
                self.faults += 1
            self.faults += task.breakdowns
            task.breakdowns = 0
        if self.leaks:
            sections += self.leaks.step(self.round, position_m, self.locating.is_ambiguous())
        return sections
