"""The part of a run that an export covers."""

from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from motefield.errors import InputError
from motefield.recording.store import Recording


class Period(NamedTuple):
    """From `start` up to, but without, `end`. `zone` is that of the user's times."""

    start: datetime | None
    end: datetime | None
    zone: tzinfo

    @classmethod
    def given(cls, start: datetime | str | None, end: datetime | str | None, zone: tzinfo) -> "Period":
        first, last = _parse(start, "--from", zone), _parse(end, "--to", zone)
        if first and last and first >= last:
            raise InputError(
                f"--to {end} is not after --from {start}. The end is left out, and a date alone means the "
                "start of that day: give a later end."
            )
        return cls(first, last, zone)

    @property
    def is_limited(self) -> bool:
        return bool(self.start or self.end)

    def rounds(self, recording: Recording) -> tuple[int, int] | None:
        """The first and the last, so that a day of a long run is read without the rest. None for all."""
        if not self.is_limited:
            return None
        return recording.times.rounds_between(self.start, self.end) or (-1, -1)

    def window(self, recording: Recording) -> tuple[int, int] | None:
        """The same, up to the last round that the run has full records of."""
        rounds, last_round = self.rounds(recording), recording.last_round
        return rounds if rounds is None or last_round is None else (rounds[0], min(rounds[1], last_round))

    def holds(self, moment: datetime | None, until: datetime | None = None) -> bool:
        """With `until`, whether any of that time lies in the period. An unknown time lies in none."""
        if moment is None:
            return not self.is_limited
        return not ((self.start and (until or moment) < self.start) or (self.end and moment >= self.end))


def _parse(given: datetime | str | None, option: str, zone: tzinfo) -> datetime | None:
    if given is None:
        return None
    try:
        moment = given if isinstance(given, datetime) else datetime.fromisoformat(str(given).strip().upper())
        if moment.tzinfo:
            return moment.astimezone(UTC)
        early, late = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        if early.utcoffset() == late.utcoffset():
            return early.astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{option} {given!r} is not a time in ISO 8601. Write it as 2026-03-01, 2026-03-01T14:30 or "
            "2026-03-01T14:30Z."
        ) from None
    raise InputError(
        f"{option} {given} is not one moment in {zone}, where the clocks change then. Write "
        f"{early.isoformat()} or {late.isoformat()}."
    )
