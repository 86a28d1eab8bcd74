"""Boards that answered as one and the same mote, and the records of those that are not that mote."""

import sqlite3
from collections.abc import Sequence
from dataclasses import astuple, dataclass

from mote.wire.telemetry import KIND_SETTINGS
from motefield.recording.records import try_decode
from motefield.recording.schema import has_table
from motefield.recording.summaries import decode_summary

_TABLES = (
    "rival_boards (address, log_id, first_round, last_round, mac, set_aside_from, "
    "PRIMARY KEY (address, log_id))",
    "set_aside (address, round, raw, PRIMARY KEY (address, round, raw))",
)


@dataclass
class RivalBoard:
    """A board is known by its log's id. It was heard live from `first_round` to `last_round`.

    `set_aside_from` is None unless another board is known to be the mote.
    """

    address: int
    log_id: int
    first_round: int
    last_round: int
    mac: str | None = None
    set_aside_from: int | None = None

    @property
    def name(self) -> str:
        return self.mac or "one whose MAC is not known"


def read_rivals(db: sqlite3.Connection) -> dict[int, list[RivalBoard]]:
    """By address."""
    rivals: dict[int, list[RivalBoard]] = {}
    for row in (
        db.execute("SELECT * FROM rival_boards ORDER BY 1, 2") if has_table(db, "rival_boards") else ()
    ):
        rivals.setdefault(row[0], []).append(RivalBoard(*row))
    return rivals


def rivalry_text(mote: str, boards: Sequence[RivalBoard]) -> tuple[str, str]:
    """What happened, and what to do."""
    count = "Two" if len(boards) == 2 else len(boards)
    said = f"{count} boards answer as {mote}: {' and '.join(board.name for board in boards)}."
    used = [board for board in boards if board.set_aside_from is None]
    if len(used) > 1:
        return (
            f"{said} It is not known which is the one in macs.toml, so {mote}'s results mix them.",
            f"Switch off the board that was replaced, and check {mote}'s line in macs.toml.",
        )
    others = [board for board in boards if board.set_aside_from is not None]
    return (
        f"{said} The records of {used[0].name} are used, since macs.toml names it. Up to round "
        f"{max(board.last_round for board in others)} they disturbed each other's ranges.",
        f"Switch off {' and '.join(board.mac or 'the other' for board in others)}. "
        "Out on the site, it keeps quiet for a day once collect has told it to.",
    )


class RivalLog:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        for table in _TABLES:
            db.execute(f"CREATE TABLE IF NOT EXISTS {table}")

    def read(self) -> dict[int, list[RivalBoard]]:
        return read_rivals(self._db)

    def keep(self, boards: Sequence[RivalBoard]) -> None:
        self._db.executemany(
            "INSERT OR REPLACE INTO rival_boards VALUES (?, ?, ?, ?, ?, ?)", map(astuple, boards)
        )

    def set_aside(self, address: int, number: int, raw: bytes) -> None:
        self._db.execute("INSERT OR IGNORE INTO set_aside VALUES (?, ?, ?)", (address, number, raw))

    def set_aside_stored(self, board: RivalBoard) -> None:
        """What it said before it was found out. Rounds in which it was still the mote stay."""
        span = board.address, board.set_aside_from
        for row_id, raw in self._db.execute(
            "SELECT id, CAST(raw AS BLOB) FROM records WHERE address = ? AND round >= ? AND kind != ?",
            (*span, KIND_SETTINGS),
        ).fetchall():
            if (record := try_decode(raw)) and record.log_id == board.log_id:
                self.set_aside(board.address, record.round, raw)
                self._db.execute("DELETE FROM records WHERE id = ?", (row_id,))
        of_span = "FROM summaries WHERE address = ? AND last_round >= ?"
        for (raw,) in self._db.execute(f"SELECT raw {of_span}", span).fetchall():
            if (summary := decode_summary(raw)) and summary.log_id == board.log_id:
                self.set_aside(board.address, summary.rounds[0], raw)
                self._db.execute(f"DELETE {of_span} AND raw = ?", (*span, raw))
