"""What modelled instruments read of the targets, and of the site's own linear model."""

import math

import numpy as np

from motefield.site.model import Site
from motefield.virtual.feeds.epoch_feed import MARGIN_US, Reading
from motefield.virtual.onboard import protocol
from motefield.virtual.world.ground_truth import World
from motefield.virtual.world.random_streams import gaussian, range_error_m, stream

_SIGHTING_BYTES = 36


def sighting_reading(
    target: int, range_m: float, bearing_rad: float | None, before_epoch_s: float
) -> Reading:
    if bearing_rad is None:
        return Reading("R", (target, range_m), before_epoch_s)
    return Reading("B", (target, range_m, bearing_rad), before_epoch_s)


def sight_targets(site: Site, world: World, seed: int, address: int, round_number: int) -> list[Reading]:
    mote, tracking, simulation = site.motes[address], site.tracking, site.simulation
    if tracking is None or mote.role == "tag":
        return []
    chance = stream(seed, "sightings", address, round_number)
    before_epoch_s = (MARGIN_US + protocol.serial_us(_SIGHTING_BYTES * len(tracking.targets))) / 1e6
    readings = []
    for target in range(len(tracking.targets)):
        place_m = world.target_m(target, round_number - before_epoch_s / world.round_s)
        x_m, y_m, z_m = (place_m - world.positions_m[address]).tolist()
        distance_m = math.hypot(x_m, y_m, z_m)
        if distance_m > (simulation.sight_range_m or math.inf):
            continue
        std_m = tracking.range_std_m + tracking.range_std_per_m * distance_m
        range_m = round(distance_m + range_error_m(std_m, simulation.outlier_share, chance), 3)
        std_rad = tracking.bearing_std_rad + tracking.bearing_std_rad_per_m * distance_m
        turn_rad = chance.gauss(math.atan2(y_m, x_m) - math.radians(mote.heading_deg), std_rad)
        bearing_rad = round(math.remainder(turn_rad, math.tau), 5) if simulation.bearings else None
        readings.append(sighting_reading(target, range_m, bearing_rad, before_epoch_s))
    return readings


def read_model(site: Site, world: World, seed: int, address: int, round_number: int) -> list[Reading]:
    assert site.model and world.model_course
    for sensor in site.model.sensors:
        if sensor.mote.casefold() == site.motes[address].id.casefold():
            noise = gaussian(np.array(sensor.V), stream(seed, "model readings", address, round_number))
            with np.errstate(over="ignore", invalid="ignore"):  # the user's F may be unstable
                return [Reading("Z", (sensor.H @ world.model_course.at(round_number) + noise).tolist())]
    return []
