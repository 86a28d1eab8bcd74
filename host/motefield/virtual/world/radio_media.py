"""The two radio media: air time, carrier sense, collisions and loss."""

import struct
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from motefield.virtual.onboard import protocol
from motefield.virtual.world.agenda import Agenda
from motefield.virtual.world.links import Hearers, Links, edge_loss
from motefield.virtual.world.random_streams import stream

_TICKS_PER_US = 63_897.6
_AIR_M_PER_US = 299.702547
_VACUUM_M_PER_US = 299.792458  # what the firmware reckons with
_LONGEST_FLIGHT_TICKS = 2.0**50  # whatever a table of ranges says, the marker must fit 64 bits
# 802.11b
_SLOT_US = 20
_DIFS_US = 50
_BACKOFF_SLOTS = 32


@dataclass(eq=False, slots=True)
class _Burst:
    sender: int
    channel: int
    start_us: int
    end_us: int
    rivals: list[int] = field(default_factory=list)  # who else sent meanwhile


class _Medium:
    def __init__(self, agenda: Agenda, hearers: Hearers, loss: float, seed: int) -> None:
        self._agenda = agenda
        self._hearers = hearers
        self.loss = loss
        self._chance = stream(seed, type(self).__name__)
        self._bursts: list[_Burst] = []

    def _begin(self, sender: int, channel: int, end_us: int) -> _Burst:
        burst = _Burst(sender, channel, self._agenda.now_us, end_us)
        for other in self._bursts:
            if other.channel == channel and other.end_us > burst.start_us:
                other.rivals.append(sender)
                burst.rivals.append(other.sender)
        self._bursts.append(burst)
        return burst

    def _end(self, burst: _Burst) -> list[tuple[int, float, bool]]:
        """Who caught the burst, at what power, and whether another spoiled it there."""
        self._bursts.remove(burst)
        spoiled = {receiver for rival in burst.rivals for receiver in self._hearers[rival]}
        return [
            (receiver, power_dbm, receiver in spoiled)
            for receiver, power_dbm in self._hearers[burst.sender].items()
            if self._chance.random() >= self._loss_at(power_dbm) and receiver not in burst.rivals
        ]

    def _loss_at(self, power_dbm: float) -> float:
        return self.loss


class UwbAir(_Medium):
    """Nobody listens before sending. A spoiled frame reaches the chip as an error."""

    def __init__(self, agenda: Agenda, links: Links, loss: float, seed: int) -> None:
        super().__init__(agenda, links.uwb, loss, seed)
        self._links = links
        # A measured range is a flight time already turned into metres, and must come back as it was.
        self._ticks_per_m = _TICKS_PER_US / (_VACUUM_M_PER_US if links.measured else _AIR_M_PER_US)

    def send(self, sender: int, body: bytes) -> None:
        marker_ticks, end_us, _, flags = struct.unpack_from(protocol.UWB_BODY, body)
        burst = self._begin(sender, 0, end_us)
        self._agenda.at(end_us, self._land, burst, marker_ticks, flags, body[protocol.UWB_BODY_BYTES :])

    def _loss_at(self, power_dbm: float) -> float:
        """Measured ranges say nothing of how near the edge they were."""
        return self.loss if self._links.measured else self.loss + (1 - self.loss) * edge_loss(power_dbm)

    def _land(self, burst: _Burst, marker_ticks: int, flags: int, payload: bytes) -> None:
        sender = burst.sender
        flights_m = {receiver: self._links.flight_m(sender, receiver) for receiver in self._hearers[sender]}
        for receiver, power_dbm, spoiled in self._end(burst):
            ticks = max(
                min(flights_m[receiver] * self._ticks_per_m, _LONGEST_FLIGHT_TICKS), -_LONGEST_FLIGHT_TICKS
            )
            head = struct.pack(
                protocol.UWB_BODY, marker_ticks + round(ticks), burst.start_us, power_dbm, flags | spoiled
            )
            self._agenda.deliver(receiver, protocol.UWB, head + payload)


class EspNowAir(_Medium):
    """A sender waits for those that it can hear. It cannot wait for those hidden from it."""

    def __init__(self, agenda: Agenda, links: Links, loss: float, seed: int, macs: Sequence[bytes]) -> None:
        super().__init__(agenda, links.espnow, loss, seed)
        self._macs = macs
        self._queues: list[deque[tuple[bytes, int, bytes]]] = [deque() for _ in macs]

    def send(self, sender: int, body: bytes) -> None:
        destination, channel, _ = struct.unpack_from(protocol.ESPNOW_BODY, body)
        queue = self._queues[sender]
        queue.append((destination, channel, body[protocol.ESPNOW_BODY_BYTES :]))
        if len(queue) == 1:
            self._agenda.at(self._agenda.now_us + protocol.ESPNOW_QUEUE_US, self._attempt, sender, queue)

    def forget(self, sender: int) -> None:
        """A reset empties the queue. Actions already booked hold the old one."""
        self._queues[sender].clear()
        self._queues[sender] = deque()

    def _attempt(self, sender: int, queue: deque[tuple[bytes, int, bytes]]) -> None:
        if not queue:
            return
        _, channel, payload = queue[0]
        now_us = self._agenda.now_us
        busy_until_us = [
            other.end_us
            for other in self._bursts
            if other.channel == channel
            and other.sender in self._hearers[sender]
            and other.start_us + _SLOT_US <= now_us
        ]
        if busy_until_us:
            backoff_us = _DIFS_US + _SLOT_US * self._chance.randrange(_BACKOFF_SLOTS)
            self._agenda.at(max(busy_until_us) + backoff_us, self._attempt, sender, queue)
        else:
            burst = self._begin(sender, channel, now_us + protocol.espnow_air_us(len(payload)))
            self._agenda.at(burst.end_us, self._land, burst, queue)

    def _land(self, burst: _Burst, queue: deque[tuple[bytes, int, bytes]]) -> None:
        caught = self._end(burst)
        if not queue:
            return
        destination, channel, payload = queue.popleft()
        delivered = broadcast = destination == protocol.BROADCAST
        for receiver, power_dbm, spoiled in caught:
            if not spoiled and (broadcast or destination == self._macs[receiver]):
                head = struct.pack(protocol.ESPNOW_BODY, self._macs[burst.sender], channel, round(power_dbm))
                self._agenda.deliver(receiver, protocol.ESPNOW, head + payload)
                delivered = True
        self._agenda.deliver(burst.sender, protocol.ESPNOW_DONE, bytes([delivered]))
        if queue:
            self._agenda.at(burst.end_us + protocol.ESPNOW_QUEUE_US, self._attempt, burst.sender, queue)
