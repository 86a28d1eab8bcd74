"""Dates the motes' time bases by the hosts' clocks, which may be wrong, jump, or see a record late.

A host's clock has one offset from a jump to the next. Where offsets disagree, the one to believe is one that
a time server steered, then the one that most other sessions agree with, and then the latest: clocks are
usually set to correct them. The others are shifted to match it.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from motefield.arrays import Floats
from motefield.recording.timekeeping.evidence import JUMP_S, Arrival
from motefield.recording.timekeeping.mote_time import Moment

_EARLIEST_UNIX_S = 1_735_689_600  # 2025: a clock that shows less was never set
_STALE_S = 1.0  # what comes this soon after a port was opened may have waited in a buffer for days
_LATE_S = 1.0
_DRIFT = 100e-6  # more than two crystals differ by
_AGREED_S = 10.0
_PACE_SHARE = 0.02

Seen = tuple[Arrival, Moment]


class Dates(NamedTuple):
    """By time base: times within it, and what must be added to each to give Unix time."""

    offsets_s: dict[int, tuple[Floats, Floats]]
    jump_s: float = 0.0  # the most by which a host's clock was found wrong

    @classmethod
    def through(cls, points: Iterable[tuple[Moment, float]], jump_s: float = 0.0) -> "Dates":
        """Each point is a moment and its Unix time."""
        rows = defaultdict(list)
        for (time_base, time_s), unix_s in sorted(points):
            rows[time_base].append((time_s, unix_s - time_s))
        return cls({time_base: tuple(np.transpose(own).copy()) for time_base, own in rows.items()}, jump_s)

    def unix_s(self, moment: Moment) -> float | None:
        if moment.time_base not in self.offsets_s:
            return None
        return moment.time_s + float(np.interp(moment.time_s, *self.offsets_s[moment.time_base]))


@dataclass
class HostClockOffset:
    session: int
    zero_s: float  # the Unix time of the session's start, by this offset
    synchronized: bool
    # Some of the session's timely arrivals, also under other offsets, with their steady times
    samples: list[tuple[Moment, float]] = field(default_factory=list)

    def shift_to(self, other: "HostClockOffset") -> float | None:
        """What to add so as to agree with it: 0 if they do, and None if they saw no time base in common."""
        pairs = [
            (
                abs(mine.time_s - theirs.time_s),
                (other.zero_s + their_s - theirs.time_s) - (self.zero_s + my_s - mine.time_s),
            )
            for mine, my_s in self.samples
            for theirs, their_s in other.samples
            if mine.time_base == theirs.time_base
        ]
        if not pairs:
            return None
        apart_s, shift_s = min(pairs)
        return shift_s if abs(shift_s) > _AGREED_S + _DRIFT * apart_s else 0.0


def date_time_bases(seen: list[Seen]) -> Dates:
    sessions = _by_session(seen)
    timely = {number: _timely(own) for number, own in sessions.items()}
    offsets = [one for number, own in sessions.items() for one in _clock_offsets(own, timely[number])]
    believed: dict[int, HostClockOffset] = {}
    jump_s = 0.0
    for offset in _by_trust(offsets):
        if (chosen := believed.get(offset.session)) is None:
            shifts_s = [shift for other in believed.values() if (shift := offset.shift_to(other)) is not None]
            shift_s = min(shifts_s, key=abs, default=0.0)
            chosen = HostClockOffset(offset.session, offset.zero_s + shift_s, False, offset.samples)
            if chosen.zero_s < _EARLIEST_UNIX_S:
                continue
            believed[offset.session] = chosen
        jump_s = max(jump_s, abs(chosen.zero_s - offset.zero_s))
    points = (
        (moment, offset.zero_s + arrival.steady_s)
        for number, offset in believed.items()
        for arrival, moment in timely[number]
    )
    return Dates.through(points, jump_s if jump_s > _AGREED_S else 0.0)


def date_virtual_time_bases(seen: list[Seen]) -> Dates:
    """Virtual boards may run at any speed. Unless it is the host's, a time base's first arrival dates it.

    Fast boards run ahead of the host's clock, so a time base that would overlap the last one waits.
    """
    visits = [list(own) for _, own in groupby(seen, lambda one: (one[0].session, one[1].time_base))]
    longest = max(visits, key=lambda own: own[-1][1].time_s - own[0][1].time_s, default=None)
    if not longest:
        return Dates({})
    (first, start), (last, end) = longest[0], longest[-1]
    passed_s = end.time_s - start.time_s
    if passed_s > _AGREED_S and abs(last.steady_s - first.steady_s - passed_s) < _PACE_SHARE * passed_s:
        return date_time_bases(seen)
    zeros_s = {
        number: _by_trust(_clock_offsets(own, []))[0].zero_s for number, own in _by_session(seen).items()
    }
    offsets_s: dict[int, float] = {}
    ahead_s = 0.0
    for arrival, (time_base, time_s) in seen:
        host_s = zeros_s[arrival.session] + arrival.steady_s
        offsets_s.setdefault(time_base, host_s + max(ahead_s, 0.0) - time_s)
        ahead_s = time_s + offsets_s[time_base] - host_s
    return Dates.through((Moment(time_base, 0.0), offset_s) for time_base, offset_s in offsets_s.items())


def _by_session(seen: list[Seen]) -> dict[int, list[Seen]]:
    return {number: list(own) for number, own in groupby(seen, lambda one: one[0].session)}


def _timely(session: list[Seen]) -> list[Seen]:
    """A record can be late, but never early. So one is late if another came sooner than drift explains."""
    time_bases, timely = defaultdict(list), []
    for one in sorted(session, key=lambda one: one[1]):
        if one[0].steady_s >= _STALE_S:
            time_bases[one[1].time_base].append(one)
    for own in time_bases.values():
        times_s = np.array([moment.time_s for _, moment in own])
        delays_s, slack_s = np.array([arrival.steady_s for arrival, _ in own]) - times_s, _DRIFT * times_s
        by_earlier_s = np.minimum.accumulate(delays_s - slack_s) + slack_s
        by_later_s = np.minimum.accumulate((delays_s + slack_s)[::-1])[::-1] - slack_s
        late_s = delays_s - np.minimum(by_earlier_s, by_later_s)
        timely += [one for one, late in zip(own, late_s > _LATE_S, strict=True) if not late]
    return timely


def _clock_offsets(session: list[Seen], timely: list[Seen]) -> list[HostClockOffset]:
    samples = []
    for _, group in groupby(timely, lambda one: one[1].time_base):
        own = list(group)
        samples += [(moment, arrival.steady_s) for arrival, moment in (own[0], own[-1])]
    offsets: list[HostClockOffset] = []
    for arrival, _ in session:
        zero_s = arrival.unix_s - arrival.steady_s
        if not offsets or abs(zero_s - offsets[-1].zero_s) > JUMP_S:
            offsets.append(HostClockOffset(arrival.session, zero_s, False, samples))
        offsets[-1].synchronized |= bool(arrival.synchronized)
    return offsets


def _by_trust(offsets: list[HostClockOffset]) -> list[HostClockOffset]:
    def trust(at: int) -> tuple[bool, bool, int, int]:
        one = offsets[at]
        agreeing = {other.session for other in offsets if one.shift_to(other) == 0} - {one.session}
        return one.zero_s >= _EARLIEST_UNIX_S, one.synchronized, len(agreeing), at

    return [offsets[at] for at in sorted(range(len(offsets)), key=trust, reverse=True)]
