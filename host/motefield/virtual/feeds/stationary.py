"""What the world feeds the boards of things that stand still. Each feed books its own next turn."""

import struct
from collections import defaultdict
from collections.abc import Sequence

from motefield.site.model import Site
from motefield.site.settings import round_ms
from motefield.virtual.feeds.lines import line, send_lines
from motefield.virtual.onboard import protocol
from motefield.virtual.world.agenda import Agenda
from motefield.virtual.world.ground_truth import World
from motefield.virtual.world.random_streams import gaussian, stream

_AMBIENT_PERIOD_US = 5_000_000


def feed_ambient(agenda: Agenda, world: World) -> None:
    for address in range(len(world.positions_m)):
        body = struct.pack(protocol.AMBIENT_BODY, *world.ambient(address, agenda.now_us / 1e6))
        agenda.deliver(address, protocol.AMBIENT, body)
    agenda.at(agenda.now_us + _AMBIENT_PERIOD_US, feed_ambient, agenda, world)


class VectorInstruments:
    """An instrument on each board's UART. Both ends of a link report the same noisy vector, opposed."""

    def __init__(
        self, agenda: Agenda, site: Site, world: World, pairs: Sequence[tuple[int, int]], seed: int
    ) -> None:
        self._agenda, self._site = agenda, site
        self._period_us = 1000 * round_ms(site)
        self._places_m = world.positions_m[:, : site.estimator.dimensions]  # a view, so it follows a move
        self._pairs = pairs
        self._chance = stream(seed, "vectors")

    def feed(self) -> None:
        lines = defaultdict(list)
        for low, high in self._pairs:
            true_m = self._places_m[high] - self._places_m[low]
            measured_m = (true_m + gaussian(self._site.link_covariance_m2(low, high), self._chance)).round(3)
            lines[low].append(line("V", [high, *measured_m]))
            lines[high].append(line("V", [low, *-measured_m]))
        for address, own in lines.items():
            send_lines(self._agenda, address, own)
        self._agenda.at(self._agenda.now_us + self._period_us, self.feed)


class BeamInstruments:
    """What each open-path sensor measures: a line from an instrument, or the value for a Laser Falcon."""

    def __init__(self, agenda: Agenda, site: Site, world: World, seed: int) -> None:
        assert site.field
        self._agenda, self._site = agenda, site
        self._period_us = 1000 * round_ms(site)
        self._std_ppm_m = site.field.beam_noise_ppm_m
        self._paths_ppm_m = {
            address: world.path_ppm_m(address, mote.beam_m)
            for address, mote in enumerate(site.motes)
            if mote.beam_m and site.sensor_of(address) != "none"
        }
        self._chance = stream(seed, "beams")

    def feed(self) -> None:
        for address, true_ppm_m in self._paths_ppm_m.items():
            ppm_m = self._chance.gauss(true_ppm_m, self._std_ppm_m)
            if self._site.sensor_of(address) == "laserfalcon":
                self._agenda.deliver(address, protocol.PATH, struct.pack(protocol.PATH_BODY, ppm_m))
            else:
                send_lines(self._agenda, address, [line("P", [ppm_m])])
        self._agenda.at(self._agenda.now_us + self._period_us, self.feed)
