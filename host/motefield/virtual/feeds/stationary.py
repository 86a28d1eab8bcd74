"""What the world feeds the boards of things that stand still. Each feed books its own next turn."""

from collections import defaultdict
from collections.abc import Sequence

from mote.wire.lines import VECTOR
from motefield.site.model import Site
from motefield.site.settings.mote_settings import round_ms
from motefield.virtual.feeds.lines import line, send_lines
from motefield.virtual.feeds.sensor_feed import SensorFeed
from motefield.virtual.world.agenda import Agenda
from motefield.virtual.world.ground_truth import World
from motefield.virtual.world.random_streams import gaussian, stream

_AMBIENT_PERIOD_US = 5_000_000


class StillGas:
    """The background and the hills, for point sensors and for beams."""

    def __init__(self, agenda: Agenda, site: Site, world: World, sensors: SensorFeed, seed: int) -> None:
        assert site.field
        self._agenda, self._site, self._world, self._sensors = agenda, site, world, sensors
        self._period_us = 1000 * round_ms(site)
        self._std_ppm_m = site.field.beam_noise_ppm_m
        self._paths_ppm_m = self._true_paths_ppm_m()
        self._chance = stream(seed, "beams")
        agenda.at(0, self._feed_air)
        agenda.at(0, self._feed_beams)

    def refresh(self) -> None:
        """The world has changed."""
        self._paths_ppm_m = self._true_paths_ppm_m()
        self._send_air()

    def _true_paths_ppm_m(self) -> dict[int, float]:
        return {
            address: self._world.path_ppm_m(address, mote.beam_m)
            for address, mote in enumerate(self._site.motes)
            if mote.beam_m and self._site.sensor_of(address) != "none"
        }

    def _send_air(self) -> None:
        for address in range(len(self._site.motes)):
            self._sensors.send_air(address, self._world.ambient(address, self._agenda.now_us / 1e6))

    def _feed_air(self) -> None:
        self._send_air()
        self._agenda.at(self._agenda.now_us + _AMBIENT_PERIOD_US, self._feed_air)

    def _feed_beams(self) -> None:
        for address, true_ppm_m in self._paths_ppm_m.items():
            self._sensors.send_path(address, self._chance.gauss(true_ppm_m, self._std_ppm_m))
        self._agenda.at(self._agenda.now_us + self._period_us, self._feed_beams)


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
            lines[low].append(line(VECTOR, [high, *measured_m]))
            lines[high].append(line(VECTOR, [low, *-measured_m]))
        for address, own in lines.items():
            send_lines(self._agenda, address, own)
        self._agenda.at(self._agenda.now_us + self._period_us, self.feed)
