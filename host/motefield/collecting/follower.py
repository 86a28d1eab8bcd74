"""Follows every mote's two logs, and words the orders that steer them. No I/O."""

import struct
from dataclasses import dataclass

from mote.wire import relay
from motefield.collecting.stream import Logged, Stream
from motefield.recording.records import Parcel

RESEND_ROUNDS = 6  # for which a hole may stand: parcels overtake each other, and orders take time
_SLOWEST_RESEND_ROUNDS = 18
_QUIET_PACE = 0.2  # summaries seldom move on, and an order that only repeats itself can wait
_OTHER_STREAM_BYTES = 1 << 31  # a wiped board starts at least twice as far away


@dataclass
class _Followed:
    """Times are counted in commands given on `port`, by which the log last came."""

    stream: Stream
    port: str
    near_offset: int
    done: int | None = None
    told: int | None = None
    since_told: float = 0
    stalled: int = 0
    patience: int = RESEND_ROUNDS


class Follower:
    def __init__(self) -> None:
        self._motes: dict[int, _Followed] = {}  # by origin
        self._rivals: dict[int, _Followed] = {}  # the log before it, since two boards may take turns

    @property
    def awaits_summaries(self) -> bool:
        """Some are missing, and have not yet been asked for again and again."""
        return any(
            origin >= relay.SUMMARIES and mote.stream.has_hole and mote.patience < _SLOWEST_RESEND_ROUNDS
            for origin, mote in self._motes.items()
        )

    def add_live(self, port: str, address: int, offset: int, raw: bytes) -> list[Logged]:
        return self._stream(port, address, offset).add_live(offset, raw)

    def add_parcel(self, port: str, parcel: Parcel) -> list[Logged]:
        return self._stream(port, parcel.origin, parcel.offset).add_parcel(parcel)

    def orders(self, port: str, others: bytes = b"\0") -> bytes:
        """Once a round, and only when all records handed out are on disk: the motes may then forget them.

        The flags and rows of `others` go along.
        """
        motes = {address: mote for address, mote in self._motes.items() if mote.port == port}
        for origin, mote in motes.items():
            mote.since_told += (
                _QUIET_PACE if origin >= relay.SUMMARIES and mote.stream.done == mote.told else 1
            )
            if mote.stream.done != mote.done or not mote.stream.has_hole:
                mote.done, mote.stalled, mote.patience = mote.stream.done, 0, RESEND_ROUNDS
            else:
                mote.stalled += 1
        # An order can be lost, so each mote is told in turn, whether there is news or not.
        turns = sorted(motes.items(), key=lambda one: (one[1].stalled < one[1].patience, -one[1].since_told))
        rows = []
        for address, mote in turns[: relay.MOST_ORDERS - len(others) // relay.ORDER_BYTES]:
            order, mote.since_told, mote.told = relay.ORDER_STORED, 0, mote.done
            if mote.stalled >= mote.patience:
                order, mote.stalled = relay.ORDER_RESEND, 0
                mote.patience = min(mote.patience + RESEND_ROUNDS, _SLOWEST_RESEND_ROUNDS)
            rows.append(struct.pack(relay.ORDER, address, order, (mote.done or 0) % (1 << 64)))
        flags = relay.WANT_LOGS | relay.WANT_SUMMARIES | relay.WANT_BINARY | others[0]
        return bytes([flags]) + others[1:] + b"".join(rows)

    def _stream(self, port: str, origin: int, offset: int) -> Stream:
        mote = self._motes.get(origin)
        if mote is None or abs(offset - mote.near_offset) > _OTHER_STREAM_BYTES:
            rival = self._rivals.get(origin)
            if mote:
                self._rivals[origin] = mote
            if rival is None or abs(offset - rival.near_offset) > _OTHER_STREAM_BYTES:
                rival = _Followed(Stream(origin % relay.SUMMARIES), port, offset)
            mote = self._motes[origin] = rival
        mote.port, mote.near_offset = port, offset
        return mote.stream
