"""Watches every board's console, which the host cannot, and so knows what a recording should hold."""

import math
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

from mote.wire import relay, telemetry
from motefield.boards.flash.site_keys import SiteKeys
from motefield.recording.records import Record, decode
from motefield.serial.console import ConsoleReader, Received
from motefield.site.model import Site
from motefield.site.settings.mote_settings import round_ms
from motefield.virtual.network import VirtualNetwork
from tests.support.keys import KEYS

_UNWRITTEN_BYTES = 6144  # a flash block, and the records of the round that fills it


class Made(NamedTuple):
    time: float
    record: Record


def ranged(records: Iterable[Record]) -> set[int]:
    """The addresses to which any of the records holds a range."""
    return {link.address for record in records for link in record.links(1) if link.measured}


class WitnessedNetwork(VirtualNetwork):
    """Times are in rounds since the power came on, whatever numbers the motes give them.

    `forfeit` holds the address and log offset of each record that a power cut was entitled to take:
    it may still have been in RAM, and the host had not acknowledged it.
    """

    def __init__(self, site: Site, *, key: bytes | SiteKeys = KEYS, **options: Any) -> None:
        super().__init__(site, key=key, on_stop=self._note_stop, on_console=self.hear, **options)
        self._round_us = 1000 * round_ms(site)
        self._readers: defaultdict[int, ConsoleReader] = defaultdict(ConsoleReader)
        self._acknowledged: defaultdict[int, int] = defaultdict(int)
        self.made: defaultdict[int, list[Made]] = defaultdict(list)
        self.stops: list[tuple[int, str]] = []
        self.forfeit: set[tuple[int, int]] = set()

    @property
    def now(self) -> float:
        return self.agenda.now_us / self._round_us

    def at(self, time: float, action: Callable[..., None], *arguments: object) -> None:
        self.agenda.at(max(round(time * self._round_us), self.agenda.now_us), action, *arguments)

    def run(self, until: float) -> Self:
        """With no host attached."""
        self.at(until, self.ended.set)
        with self:
            self.power_on()
            self.ended.wait()
        if self.failure:
            raise self.failure
        return self

    def rounds(self, address: int, after: float = 0, before: float = math.inf) -> list[Record]:
        return [record for time, record in self.made[address] if record.is_round and after < time < before]

    def hear(self, address: int, data: bytes) -> None:
        for item in self._readers[address].feed(data):
            if isinstance(item, Received) and item.record.log_offset is not None:
                self.made[address].append(Made(self.now, item.record))

    def type_in(self, address: int, data: bytes) -> None:
        super().type_in(address, data)
        for line in data.split():
            orders = decode(telemetry.from_line(line)).sections.get(telemetry.ORDERS, b"")
            for mote, _, offset in struct.iter_unpack(relay.ORDER, orders[1:]):
                self._acknowledged[mote] = max(self._acknowledged[mote], offset)

    def power_off(self, address: int) -> None:
        super().power_off(address)
        self._readers.pop(address, None)
        size_bytes, made = 0, self.made[address]
        for _, record in reversed(made):
            offset = record.log_offset or 0
            if size_bytes > _UNWRITTEN_BYTES or offset < self._acknowledged[address]:
                break
            self.forfeit.add((address, offset))
            size_bytes += len(telemetry.pack((0,) * 6, list(record.sections.items())))

    def _note_stop(self, address: int, what: str) -> None:
        self.stops.append((address, what))
