"""A measured log of sightings, dealt out to the motes round by round."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence

from mote.wire.lines import BEARING, RANGE
from motefield.site.logs.sightings import Sighting
from motefield.site.model import Site
from motefield.site.settings.mote_settings import round_ms
from motefield.virtual.feeds.epoch_feed import MARGIN_US, Reading

log = logging.getLogger(__name__)

_MEETING_ROUNDS = 2  # after the last mote has joined


def sighting_reading(
    target: int, range_m: float, bearing_rad: float | None, before_epoch_s: float
) -> Reading:
    if bearing_rad is None:
        return Reading(RANGE, (target, range_m), before_epoch_s)
    return Reading(BEARING, (target, range_m, bearing_rad), before_epoch_s)


class Replay:
    """`rounds` hold the whole log. The epoch of round r is at `round_zero_s + r * round_s` on its clock."""

    def __init__(self, site: Site, sightings: Sequence[Sighting]) -> None:
        round_s, margin_s = round_ms(site) / 1000, MARGIN_US / 1e6
        first_round = math.ceil(site.simulation.power_on_spread_s / round_s) + _MEETING_ROUNDS
        first_s = sightings[0].t_s
        self.round_zero_s = first_s - (first_round - 1) * round_s
        self._readings: defaultdict[tuple[int, int], list[Reading]] = defaultdict(list)
        for t_s, address, target, range_m, bearing_rad in sightings:
            since_zero_s = t_s - self.round_zero_s
            number = math.ceil((since_zero_s + margin_s) / round_s)
            reading = sighting_reading(target, range_m, bearing_rad, number * round_s - since_zero_s)
            self._readings[address, number].append(reading)
        self.rounds = max(number for _, number in self._readings) + 1
        self._kept = max(16, 2 * len(site.targets))
        if dropped := sum(max(len(readings) - self._kept, 0) for readings in self._readings.values()):
            log.warning(
                "A mote takes %d sightings a round, so the oldest %d of the log's %d are left out. "
                "Lower round_s in [network] to use more of them.",
                *(self._kept, dropped, len(sightings)),
            )

    def readings(self, address: int, round_number: int) -> list[Reading]:
        return self._readings.get((address, round_number), [])[-self._kept :]
