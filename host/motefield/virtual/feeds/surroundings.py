"""Joins the world to the boards: the air between them, and the instruments on their UARTs."""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from motefield.arrays import Floats
from motefield.estimators.table import used_by
from motefield.site.model import Leak, Site
from motefield.site.settings.mote_settings import timing
from motefield.virtual.feeds import stationary
from motefield.virtual.feeds.changing_gas import ChangingGas
from motefield.virtual.feeds.epoch_feed import EpochFeed
from motefield.virtual.feeds.linktrack import LinkTracks
from motefield.virtual.feeds.sensor_feed import SensorFeed
from motefield.virtual.feeds.sighting_replay import Replay
from motefield.virtual.onboard import protocol
from motefield.virtual.runtime.board import mac
from motefield.virtual.world.agenda import Agenda
from motefield.virtual.world.gas_sources import PuffedGas, ReplayedGas, adds_noise
from motefield.virtual.world.ground_truth import World
from motefield.virtual.world.links import Links, Ranges
from motefield.virtual.world.network_time import NetworkTime
from motefield.virtual.world.puffs import WindyAir
from motefield.virtual.world.radio_media import EspNowAir, UwbAir


class Surroundings:
    def __init__(
        self,
        agenda: Agenda,
        site: Site,
        world: World,
        seed: int,
        loss: float,
        ranges: Ranges | None,
        replay: Replay | None,
        gas: ReplayedGas | None = None,
    ) -> None:
        self._agenda, self._world = agenda, world
        self._addresses = range(len(site.motes))
        self._links = links = Links(site, world.distances_m, seed, ranges)
        self._uwb = UwbAir(agenda, links, loss, seed)
        self.macs = [mac(address) for address in self._addresses]  # of the board that stands at each place
        self.espnow = EspNowAir(agenda, links, loss, seed, self.macs)
        self.time = NetworkTime(timing(site))
        first_tag = len(site.targets) - len(site.tags)
        self._target_of_tag = {} if links.measured else {a: first_tag + i for i, a in enumerate(site.tags)}

        self._linktracks = LinkTracks(agenda, site, links, self._place_m, loss, seed)
        agenda.at(0, self._linktracks.feed)
        self.sensors = SensorFeed(agenda, site)
        self._gas: ChangingGas | stationary.StillGas | None = None
        windy = world.windy_leaks or any(leak.rate_kg_per_h for leak in site.virtual_leaks)
        if gas or (site.reads_gas and (site.leaks or windy or site.simulation.gas_drift_ppm)):
            air = WindyAir(site.simulation.wind, world.windy_leaks, seed)
            source = gas or PuffedGas(site, air, world.positions_m, world.still_ppm, world.round_s)
            noisy = adds_noise(site, measured_gas=bool(gas))
            self._gas = ChangingGas(agenda, site, world, source, self.sensors, self.time, seed, noisy)
        elif site.field:
            self._gas = stationary.StillGas(agenda, site, world, self.sensors, seed)
        if site.estimator.measurement == "vector":
            agenda.at(0, stationary.VectorInstruments(agenda, site, world, links.pairs, seed).feed)
        feeds = [one.feed for one in reversed(used_by(site))]  # so that sightings come nearest to the epoch
        sources = [lines for feed in feeds if (lines := feed.source(site, world, seed, replay))]
        self._epoch_feed = EpochFeed(agenda, self.time, sources) if sources else None

    def own_reading(self, address: int) -> Sequence[float] | None:
        """A log's readings are each for one round, so a board that starts has none."""
        return self._epoch_feed.on_bus(address) if self._epoch_feed and not self._world.model_log else None

    def send_espnow(self, sender: int, body: bytes) -> None:
        leapt = self.time.hear(sender, body[protocol.ESPNOW_BODY_BYTES :], self._agenda.now_us)
        if leapt and self._epoch_feed:
            self._epoch_feed.start(sender)
        self.espnow.send(sender, body)

    def send_uwb(self, sender: int, body: bytes) -> None:
        """A slot opens with this frame, so the distances set here serve its ESP-NOW packets too."""
        moving = self._addresses if sender in self._target_of_tag else self._target_of_tag
        self._measure_links(sender, moving)
        self._uwb.send(sender, body)

    def cut_off(self, group: Collection[int]) -> None:
        self._links.cut_off(group)

    def set_loss(self, loss: float) -> None:
        self._uwb.loss = self.espnow.loss = self._linktracks.loss = loss

    def move(self, address: int, x_m: float, y_m: float, z_m: float | None = None) -> None:
        place_m = self._world.positions_m[address]
        place_m[:] = x_m, y_m, place_m[2] if z_m is None else z_m
        self._measure_links(address, self._addresses)
        self._refresh_gas()

    def start_leak(self, leak: Leak) -> None:
        (self._world.windy_leaks if leak.rate_kg_per_h else self._world.hills).append(leak)
        self._refresh_gas()

    def end_leak(self, hill: Leak) -> None:
        if hill in self._world.hills:
            self._world.hills.remove(hill)
            self._refresh_gas()

    def _refresh_gas(self) -> None:
        if self._gas:
            self._gas.refresh()

    def _measure_links(self, address: int, others: Iterable[int]) -> None:
        for other in others:
            if other != address:
                distance_m = math.dist(self._place_m(address), self._place_m(other))
                self._links.set_distance(address, other, distance_m)

    def _place_m(self, address: int) -> Floats:
        if address not in self._target_of_tag:
            return np.asarray(self._world.positions_m[address])
        rounds = self.time.rounds(address, self._agenda.now_us)
        return self._world.target_m(self._target_of_tag[address], rounds)
