"""How `collect` hands what it has on disk to another system, without ever waiting for it."""

from typing import NamedTuple, Protocol

from motefield.recording.alert_log import Alert
from motefield.recording.records import Record

MOST_OFFERED_ALERTS = 200


class Offer(NamedTuple):
    """`now_round` and `states` are those of `AlertWatch`."""

    now_round: float | None
    newest: tuple[Record, ...]  # each mote's last round and status
    states: dict[tuple[str, str], bool | None]
    alerts: list[Alert]  # the oldest that are not delivered


class Outlet(Protocol):
    delivered_id: int  # all alerts up to this one have arrived; the recording keeps it

    def offer(self, offer: Offer) -> None:
        """Must return at once."""

    def close(self) -> None:
        """May take a few seconds to deliver the last offer."""
