"""What a recording keeps about time: a few rows, so that dating it never needs a pass over its records."""

import json
import math
import sqlite3
import struct
from collections.abc import Mapping
from contextlib import closing, suppress
from typing import NamedTuple

from mote.wire import summaries, telemetry
from motefield.recording.records import Record, try_decode
from motefield.recording.schema import has_table
from motefield.recording.summaries import Summary
from motefield.recording.timekeeping.host_clock import HostReading

TICKS_PERIOD_MS = 1 << 30
JUMP_S = 2.0  # a host's clock that moves this far against the steady one has been set
_LONGEST_PAUSE_S = 1800  # between the arrivals that are kept of one mote
_OLD_JUMP_S = 30.0  # the same as JUMP_S, against the rounds, where no steady clock was noted
_LEAP_MS = 400  # a little less than what makes a mote begin another summary
_IN_STEP = telemetry.LINK_BEACON | telemetry.LINK_BEACON_CAME | telemetry.LINK_SHARE

_TABLES = (
    "stretches (address, boot, lead, settings_crc, first_step, last_step, "
    "PRIMARY KEY (address, boot, settings_crc, lead))",
    "clock_marks (kind, address, boot, step, round, before_ms, at_ms, heard)",
    "arrivals (sitting, address, boot, round, unix_s, steady_s, synchronized)",
    "round_lengths (settings_crc PRIMARY KEY, round_ms)",
)


class ConsecutiveRounds(NamedTuple):
    """Steps of one boot between which no round number was skipped. `lead` is the round less the step."""

    address: int
    boot: int
    lead: int
    settings_crc: int
    first_step: int
    last_step: int

    @property
    def first_round(self) -> int:
        return self.first_step + self.lead

    @property
    def last_round(self) -> int:
        return self.last_step + self.lead


class Mark(NamedTuple):
    """A record's CLOCK section, if it has one, and the motes that it heard in the same round, as JSON."""

    kind: int
    address: int
    boot: int
    step: int
    round: int
    before_ms: int | None
    at_ms: int | None
    heard: str


class Arrival(NamedTuple):
    """A round that a host saw live. A session is one `collect`, and `steady_s` counts from its start."""

    session: int  # stored as `sitting`
    address: int
    boot: int
    round: int
    unix_s: float
    steady_s: float
    synchronized: bool


class Evidence(NamedTuple):
    consecutive_rounds: list[ConsecutiveRounds]
    marks: list[Mark]
    arrivals: list[Arrival]
    rounds_s: dict[int, float]  # by the settings' CRC, as summaries state them


class EvidenceWriter:
    """Makes the tables if they are missing. Records may come in any order."""

    def __init__(self, db: sqlite3.Connection, link_width: int, started_s: float) -> None:
        self._db, self._link_width = db, link_width
        for table in _TABLES:
            db.execute(f"CREATE TABLE IF NOT EXISTS {table}")
        self._heard: dict[tuple[int, int, int], set[int]] = {}
        self._summarised: set[tuple[int, int, int]] = set()
        self._offset_s, self._synchronized = 0.0, False
        self._begin_session(started_s)

    def add_record(self, record: Record) -> None:
        heard, known = set(), self._heard.setdefault(_consecutive_key(record), set())
        if record.is_round:
            self._add_rounds(
                ConsecutiveRounds(*_consecutive_key(record), record.settings_crc, record.step, record.step)
            )
            with suppress(telemetry.TelemetryError):
                heard = {link.address for link in record.links(self._link_width) if link.has(_IN_STEP)}
        ticks_ms = _ticks_ms(record)
        if ticks_ms or heard - known:
            known |= heard
            place = record.kind, record.address, boot_of(record), record.step, record.round
            before_ms, at_ms = ticks_ms or (None, None)
            self._add_mark(Mark(*place, before_ms, at_ms, json.dumps(sorted(heard))))

    def add_summary(self, summary: Summary) -> None:
        """Keeps as much as the full records would have given. Each mote's summaries come in order."""
        record, rounds, last_step = (
            summary.record,
            summary.rounds,
            summary.record.step + len(summary.rounds) - 1,
        )
        key = record.address, summary.boot, record.round - record.step
        self._add_rounds(ConsecutiveRounds(*key, record.settings_crc, record.step, last_step))
        self._db.execute(
            "INSERT OR IGNORE INTO round_lengths VALUES (?, ?)", (record.settings_crc, summary.round_ms)
        )
        is_due = key not in self._summarised or -rounds[0] % telemetry.CLOCK_ROUNDS < len(rounds)
        self._summarised.add(key)
        whose = telemetry.KIND_ROUND, record.address, summary.boot
        if ticks_ms := _ticks_ms(record):
            leapt = abs((ticks_ms[1] - ticks_ms[0]) % TICKS_PERIOD_MS - summary.round_ms) > _LEAP_MS
            if is_due or leapt:
                self._add_mark(Mark(*whose, record.step, record.round, *ticks_ms, "[]"))
        known = self._heard.setdefault(key, set())
        if summary.heard != summaries.NOBODY and (is_due or summary.heard not in known):
            known.add(summary.heard)
            self._add_mark(Mark(*whose, last_step, rounds[-1], None, None, f"[{summary.heard}]"))

    def add_arrival(self, record: Record, now: HostReading) -> None:
        """Of a round's record that came straight from its mote. Ever fewer are kept while nothing changes."""
        if abs(now.unix_s - now.steady_s - self._offset_s) > JUMP_S or now.synchronized > self._synchronized:
            self._offset_s, self._synchronized = now.unix_s - now.steady_s, now.synchronized
            self._kept_s.clear()
        first_s, last_s = self._kept_s.get(_consecutive_key(record), (now.steady_s, now.steady_s))
        if now.steady_s - last_s < min((last_s - first_s) / 4, _LONGEST_PAUSE_S):
            return
        self._kept_s[_consecutive_key(record)] = first_s, now.steady_s
        computing_s = 0.0
        with suppress(telemetry.TelemetryError):
            computing_s = record.health.compute_ms / 1000 if record.health else 0.0
        times_s = now.unix_s - computing_s, now.steady_s - self._started_s - computing_s
        self._db.execute(
            "INSERT INTO arrivals VALUES (?, ?, ?, ?, ?, ?, ?)",
            (self._session, record.address, boot_of(record), record.round, *times_s, now.synchronized),
        )

    def add_earlier(self, db: sqlite3.Connection, rounds_s: Mapping[int, float]) -> None:
        """From the records of a release that kept no evidence. `rounds_s` goes by the settings' CRC.

        A backlog never runs ahead of the gateway, so a record of the highest round so far came live.
        """
        started_s, highest, last_zero_s = self._started_s, -1, -math.inf
        for received_s, raw in db.execute("SELECT received_s, CAST(raw AS BLOB) FROM records ORDER BY id"):
            if not (record := try_decode(raw or b"")):
                continue
            self.add_record(record)
            if not record.is_round or record.round < highest:
                continue
            round_s = rounds_s.get(record.settings_crc)
            zero_s = received_s - record.round * round_s if round_s else max(last_zero_s, 0.0)
            if record.round > highest and abs(zero_s - last_zero_s) > _OLD_JUMP_S:
                self._begin_session(received_s)
            highest, last_zero_s = record.round, zero_s
            self.add_arrival(record, HostReading(received_s, received_s, False))
        self._begin_session(started_s)

    def _add_rounds(self, rounds: ConsecutiveRounds) -> None:
        self._db.execute(
            "INSERT INTO stretches VALUES (?, ?, ?, ?, ?, ?) "
            "ON CONFLICT (address, boot, settings_crc, lead) DO UPDATE SET "
            "first_step = min(first_step, excluded.first_step), "
            "last_step = max(last_step, excluded.last_step)",
            rounds,
        )

    def _add_mark(self, mark: Mark) -> None:
        self._db.execute("INSERT INTO clock_marks VALUES (?, ?, ?, ?, ?, ?, ?, ?)", mark)

    def _begin_session(self, started_s: float) -> None:
        self._session = self._db.execute("SELECT coalesce(max(sitting), 0) + 1 FROM arrivals").fetchone()[0]
        self._started_s = started_s
        self._kept_s: dict[tuple[int, int, int], tuple[float, float]] = {}


def boot_of(record: Record) -> int:
    """A wiped or replaced board counts its boots afresh, but its log begins at another multiple of 2^32."""
    return (record.log_offset or 0) >> 32 << 16 | record.boot


def has_evidence(db: sqlite3.Connection) -> bool:
    return has_table(db, "stretches")


_last_derived: dict[object, Evidence] = {}  # the live page opens its recording for every picture


def read_evidence(db: sqlite3.Connection, link_width: int, rounds_s: Mapping[int, float]) -> Evidence:
    if has_evidence(db):
        return _read(db)
    key = db.execute("SELECT * FROM records ORDER BY id DESC LIMIT 1").fetchone()
    if not (evidence := _last_derived.get(key)):
        with closing(sqlite3.connect(":memory:")) as scratch:
            EvidenceWriter(scratch, link_width, 0.0).add_earlier(db, rounds_s)
            evidence = _read(scratch)
        _last_derived.clear()
        _last_derived[key] = evidence
    return evidence


def _read(db: sqlite3.Connection) -> Evidence:
    lengths = db.execute("SELECT * FROM round_lengths") if has_table(db, "round_lengths") else ()
    rounds = db.execute("SELECT * FROM stretches ORDER BY address, boot, first_step")
    return Evidence(
        list(map(ConsecutiveRounds._make, rounds)),
        list(map(Mark._make, db.execute("SELECT * FROM clock_marks"))),
        list(map(Arrival._make, db.execute("SELECT * FROM arrivals ORDER BY rowid"))),
        {crc: round_ms / 1000 for crc, round_ms in lengths},
    )


def _ticks_ms(record: Record) -> tuple[int, int] | None:
    try:
        return struct.unpack_from(telemetry.CLOCK_LAYOUT, record.sections[telemetry.CLOCK])
    except (KeyError, struct.error):
        return None


def _consecutive_key(record: Record) -> tuple[int, int, int]:
    return record.address, boot_of(record), record.round - record.step
