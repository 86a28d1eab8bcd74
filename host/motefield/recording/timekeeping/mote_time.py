"""Joins the motes' clocks into time bases.

The nodes of a graph are moments: one mote's round, merged with that of each mote that it heard in it. An edge
is a duration that one mote measured: along consecutive rounds, across a leap of their numbers, or across an
orderly restart. A time base is a connected part, and its times are the least-squares fit to those durations,
which averages the crystals. Equal round numbers alone join nothing: motes out of earshot use them at other
times.
"""

import json
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate, chain, pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from mote.wire import telemetry
from motefield.recording.timekeeping.evidence import (
    TICKS_PERIOD_MS,
    Arrival,
    ConsecutiveRounds,
    Evidence,
    Mark,
)

_RESTART_S = telemetry.RESTART_MS / 1000
_RESTART_DOUBT_S = 1e5  # a crystal errs as much in this time
_LONGEST_UNTIMED_SKIP_S = 10.0  # without CLOCK sections, an overrun cannot be told from a leap


class Moment(NamedTuple):
    time_base: int
    time_s: float  # from some moment of the time base


@dataclass(eq=False)
class TimedRounds:
    consecutive_rounds: ConsecutiveRounds
    round_s: float | None  # None if neither the settings nor the clocks tell it
    uptimes_s: dict[int, float] = field(default_factory=dict)  # by round
    rounds: list[int] = field(default_factory=list)  # those that are nodes, in order
    times_s: list[float] = field(default_factory=list)
    time_base: int = 0

    def moment(self, number: int) -> Moment:
        at = max(bisect_right(self.rounds, number) - 1, 0)
        round_s = self.round_s or 0.0
        if self.rounds[0] <= number < self.rounds[-1]:
            round_s = (self.times_s[at + 1] - self.times_s[at]) / (self.rounds[at + 1] - self.rounds[at])
        return Moment(self.time_base, self.times_s[at] + (number - self.rounds[at]) * round_s)


Node = tuple[TimedRounds, int]


class _Edge(NamedTuple):
    earlier: Node
    later: Node
    duration_s: float
    doubt_s: float = 0.0


class MoteTime:
    """`rounds_s` goes by the settings' CRC. `usual_round_s` stands in where nothing tells a length."""

    def __init__(self, evidence: Evidence, rounds_s: Mapping[int, float], usual_round_s: float) -> None:
        self.timed_rounds = [
            TimedRounds(one, rounds_s.get(one.settings_crc), rounds=[one.first_round, one.last_round])
            for one in evidence.consecutive_rounds
        ]
        self._usual_round_s = usual_round_s
        self._boots: defaultdict[tuple[int, int], list[TimedRounds]] = defaultdict(list)
        self._motes: defaultdict[int, list[TimedRounds]] = defaultdict(list)
        for one in sorted(self.timed_rounds, key=lambda one: one.rounds[0]):
            self._boots[one.consecutive_rounds.address, one.consecutive_rounds.boot].append(one)
            self._motes[one.consecutive_rounds.address].append(one)
        self._reached = {  # the highest round before each entry
            address: list(accumulate((one.rounds[-1] for one in own), max, initial=-1))
            for address, own in self._motes.items()
        }
        stamps = sorted((mark for mark in evidence.marks if mark.at_ms is not None), key=lambda m: m.step)
        self._find_round_lengths(stamps, evidence)
        self._find_uptimes(stamps)
        if self.timed_rounds:
            self._fit(list(self._contacts(evidence.marks)), list(self._restarts(stamps)))

    def of_boot(self, address: int, boot: int) -> list[TimedRounds]:
        return self._boots.get((address, boot), [])

    def find(self, address: int, number: int, boot: int | None = None) -> TimedRounds | None:
        """Those in which that mote ran that round. None also if it used the number in two boots."""
        own = self._motes.get(address, []) if boot is None else self.of_boot(address, boot)
        at = bisect_right(own, number, key=lambda one: one.rounds[0]) - 1
        if at < 0 or number > own[at].rounds[-1] or (boot is None and number <= self._reached[address][at]):
            return None
        return own[at]

    def find_all(self, number: int) -> list[TimedRounds]:
        return [one for address in self._motes if (one := self.find(address, number))]

    def round_s(self, one: TimedRounds) -> float:
        return one.round_s or self._usual_round_s

    def _find_round_lengths(self, stamps: list[Mark], evidence: Evidence) -> None:
        """Where the settings are lost: from the mote's clock, from the host's, or from a neighbour."""
        if all(one.round_s for one in self.timed_rounds):
            return
        lengths_s = defaultdict(list)
        firsts: dict[tuple[TimedRounds, int], Arrival] = {}
        for mark in stamps:
            one = self.find(mark.address, mark.round, mark.boot)
            if one and mark.step > 0 and mark.round % telemetry.CLOCK_ROUNDS == 0:
                lengths_s[one].append(_span_s(mark))
        for arrival in evidence.arrivals:
            if one := self.find(arrival.address, arrival.round, arrival.boot):
                first = firsts.setdefault((one, arrival.session), arrival)
                if (
                    arrival.round > first.round
                    and arrival.steady_s - first.steady_s > _LONGEST_UNTIMED_SKIP_S
                ):
                    lengths_s[one].append((arrival.steady_s - first.steady_s) / (arrival.round - first.round))
        for one, found_s in lengths_s.items():
            one.round_s = one.round_s or round(median(found_s), 2) or None
        for (one, _), (other, _) in 2 * list(self._contacts(evidence.marks)):
            one.round_s, other.round_s = one.round_s or other.round_s, other.round_s or one.round_s

    def _find_uptimes(self, stamps: list[Mark]) -> None:
        last: dict[tuple[int, int], tuple[int, int]] = {}  # by boot: a step, and its unwrapped ticks
        for mark in stamps:
            one = self.find(mark.address, mark.round, mark.boot)
            if not one or mark.kind != telemetry.KIND_ROUND or mark.at_ms is None:
                continue
            step, ticks_ms = last.get((mark.address, mark.boot), (mark.step, mark.at_ms))
            expected_ms = ticks_ms + 1000 * (mark.step - step) * self.round_s(one)
            ticks_ms = mark.at_ms + TICKS_PERIOD_MS * round((expected_ms - mark.at_ms) / TICKS_PERIOD_MS)
            last[mark.address, mark.boot] = mark.step, ticks_ms
            one.uptimes_s[mark.round] = ticks_ms / 1000
            if before := self._node_of_step(mark.address, mark.boot, mark.step - 1):
                before[0].uptimes_s[before[1]] = ticks_ms / 1000 - _span_s(mark)

    def _node_of_step(self, address: int, boot: int, step: int) -> Node | None:
        own = self.of_boot(address, boot)
        at = bisect_right(own, step, key=lambda one: one.consecutive_rounds.first_step)
        if at and step <= own[at - 1].consecutive_rounds.last_step:
            return own[at - 1], step + own[at - 1].consecutive_rounds.lead
        return None

    def _contacts(self, marks: list[Mark]) -> Iterator[tuple[Node, Node]]:
        find, addresses_in = cache(self.find), cache(json.loads)  # most marks are of the same few rounds
        for mark in marks:
            if (heard := addresses_in(mark.heard)) and (
                one := self.find(mark.address, mark.round, mark.boot)
            ):
                for address in heard:
                    if other := find(address, mark.round):
                        yield (one, mark.round), (other, mark.round)

    def _restarts(self, stamps: list[Mark]) -> Iterator[_Edge]:
        """A farewell with a CLOCK is followed by a reset at once. The next boot says if power was lost."""
        starts = {
            (mark.address, mark.boot): mark
            for mark in stamps
            if (mark.kind, mark.step) == (telemetry.KIND_ROUND, 0) and mark.before_ms != telemetry.NO_CLOCK
        }
        for mark in stamps:
            start = starts.get((mark.address, mark.boot + 1))
            if start and mark.kind == telemetry.KIND_FAREWELL:
                earlier = self._node_of_step(mark.address, mark.boot, mark.step - 1)
                later = self._node_of_step(start.address, start.boot, 0)
                if earlier and later:
                    yield _Edge(earlier, later, _span_s(mark) + _RESTART_S + _span_s(start), _RESTART_DOUBT_S)

    def _durations(self) -> Iterator[_Edge]:
        for own in self._boots.values():
            uptimes_s = {one: self._uptimes_s(one) for one in own}
            for one in own:
                for (first, first_s), (last, last_s) in pairwise(
                    zip(one.rounds, uptimes_s[one], strict=True)
                ):
                    yield _Edge((one, first), (one, last), last_s - first_s)
            for one, other in pairwise(own):
                ends = (one, one.rounds[-1]), (other, other.rounds[0])
                skipped_s = (other.consecutive_rounds.lead - one.consecutive_rounds.lead) * self.round_s(one)
                if one.uptimes_s and other.uptimes_s:
                    yield _Edge(*ends, uptimes_s[other][0] - uptimes_s[one][-1])
                elif 0 < skipped_s <= _LONGEST_UNTIMED_SKIP_S:
                    yield _Edge(
                        *ends, (other.rounds[0] - one.rounds[-1]) * self.round_s(one), _RESTART_DOUBT_S
                    )

    def _uptimes_s(self, one: TimedRounds) -> list[float]:
        """At its nodes. Without CLOCK sections they count from no particular moment."""
        round_s, known = self.round_s(one), sorted(one.uptimes_s.items()) or [(0, 0.0)]
        numbers, uptimes_s = np.array(known).T
        ahead_s = np.interp(one.rounds, numbers, uptimes_s - numbers * round_s)
        return [
            number * round_s + float(ahead)
            for number, ahead in zip(one.rounds, np.ravel(ahead_s), strict=True)
        ]

    def _fit(self, contacts: list[tuple[Node, Node]], restarts: list[_Edge]) -> None:
        wanted = {one: {*one.rounds, *one.uptimes_s} for one in self.timed_rounds}
        for one, number in chain(*contacts, *((edge.earlier, edge.later) for edge in restarts)):
            wanted[one].add(number)
        index: dict[Node, int] = {}
        for one, numbers in wanted.items():
            one.rounds = sorted(numbers)
            index.update({(one, number): len(index) + at for at, number in enumerate(one.rounds)})
        edges = [*self._durations(), *restarts]

        def ends_of(pairs: list[tuple[Node, Node]]) -> np.ndarray:
            return np.array([(index[first], index[second]) for first, second in pairs], int).reshape(-1, 2).T

        count, moments = _parts(len(index), *ends_of(contacts))
        earlier, later = moments[ends_of([edge[:2] for edge in edges])]
        _, time_bases = _parts(count, earlier, later)
        durations_s, doubts_s = np.array([edge[2:] for edge in edges]).reshape(-1, 2).T
        rows = np.arange(len(edges))
        signs = np.repeat([-1.0, 1.0], len(edges))
        incidence = coo_array(
            (signs, (np.r_[rows, rows], np.r_[earlier, later])), (len(edges), count)
        ).tocsr()
        weighted = incidence.T.multiply(1 / (1 + np.abs(durations_s) + doubts_s))
        pinned = np.zeros(count)
        pinned[np.unique(time_bases, return_index=True)[1]] = 1
        normal = (weighted @ incidence + diags_array(pinned)).tocsc()
        times_s = np.atleast_1d(spsolve(normal, weighted.tocsr() @ durations_s))
        for one in self.timed_rounds:
            own = moments[[index[one, number] for number in one.rounds]]
            one.times_s, one.time_base = times_s[own].tolist(), int(time_bases[own[0]])


def _parts(count: int, first: np.ndarray, second: np.ndarray) -> tuple[int, np.ndarray]:
    links = coo_array((np.ones(len(first)), (first, second)), (count, count))
    parts, labels = connected_components(links, directed=False)
    return int(parts), labels


def _span_s(mark: Mark) -> float:
    return ((mark.at_ms or 0) - (mark.before_ms or 0)) % TICKS_PERIOD_MS / 1000
