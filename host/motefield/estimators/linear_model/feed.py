"""How the model's true state moves in a virtual run, and what its sensors read of it."""

import logging
from typing import Any

import numpy as np

from mote.wire.lines import MODEL_READING
from motefield.errors import InputError
from motefield.estimators.jobs import Feed
from motefield.estimators.linear_model.settings import sensor_on
from motefield.reference.paper.dynamics import Motion
from motefield.site.model import Site
from motefield.virtual.feeds.epoch_feed import Reading, Source
from motefield.virtual.feeds.sighting_replay import Replay
from motefield.virtual.world.ground_truth import World
from motefield.virtual.world.motion import Course, linear_states
from motefield.virtual.world.random_streams import gaussian, stream

log = logging.getLogger(__name__)

_LARGEST_STATE = 1e15  # a mote refuses larger readings


def _course(site: Site, seed: int) -> Course:
    assert site.model
    motion, prior = Motion(np.array(site.model.F), site.model.process_noise()), site.model.prior()
    return Course(lambda: linear_states(motion, *prior, stream(seed, "model")))


def _source(site: Site, world: World, seed: int, replay: Replay | None) -> Source:
    course, on_bus = _course(site, seed), site.sensor is not None
    if site.sensor and not site.sensor.stand_in:
        log.warning(
            "The virtual boards do not run %s, and take their readings as they are. "
            "To try that file, name a stand_in for its chip under [sensor].",
            site.sensor.file.name,
        )

    def read(address: int, round_number: int) -> list[Reading]:
        if not (sensor := sensor_on(site, address)):
            return []
        if world.model_log:
            numbers = world.model_log.readings.get((address, round_number))
            return [Reading(MODEL_READING, numbers, on_bus=on_bus)] if numbers else []
        noise = gaussian(np.array(sensor.V), stream(seed, "model readings", address, round_number))
        with np.errstate(over="ignore", invalid="ignore"):  # the user's F may be unstable
            return [
                Reading(MODEL_READING, (sensor.H @ course.at(round_number) + noise).tolist(), on_bus=on_bus)
            ]

    return read


def _truth(site: Site, seed: int, rounds: int) -> dict[str, Any]:
    course, states = _course(site, seed), []
    for number in range(rounds):
        if not np.abs(course.at(number)).max() < _LARGEST_STATE:
            raise InputError(
                f"The state of the site's [model] passes {_LARGEST_STATE:g} in round {number}, which is too "
                "large for a mote. Check F, or record far fewer rounds."
            )
        states.append(tuple(course.at(number)))
    return {"states": tuple(states)}


FEED = Feed(_source, _truth)
