"""The inputs of an antenna delay fit: measured ranges, and the true distances."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mote.wire.telemetry import TelemetryError
from motefield.boards.calibration.runs import addresses_today, known_rounds
from motefield.errors import InputError
from motefield.recording.store import Recording
from motefield.site.formats.tables import read_table
from motefield.site.loading.motes import MoteNames
from motefield.site.logs.ranges import read_ranges
from motefield.site.model import Site
from motefield.site.parts import parts_settings
from motefield.site.uwb_modes import UwbChannel, channel_of

log = logging.getLogger(__name__)

METRES_PER_TICK = 299_792_458 / (128 * 499.2e6)
Link = tuple[int, int]


def antenna_delays(site: Site) -> dict[int, int]:
    """What `flash` would deliver, by address, for the motes whose radio takes a delay."""
    radios = (parts_settings(site, address)["uwb"] for address in range(len(site.motes)))
    return {address: uwb["antenna_delay_ticks"] for address, uwb in enumerate(radios) if uwb}


def read_raw_ranges(path: Path, site: Site) -> tuple[dict[Link, list[float]], UwbChannel]:
    """Each link's ranges in order of time, as if both antenna delays were zero, and their channel."""
    with suppress(OSError), path.open("rb") as file:
        if file.read(6) == b"SQLite":
            return _from_recording(path, site)
    if any(mote.antenna_delay_ticks is not None for mote in site.calibration.values()):
        log.warning(
            "A table does not say which delays it was measured with, so the uncalibrated ones are assumed. "
            "If the motes were calibrated then, give the recording instead."
        )
    delays = antenna_delays(site.model_copy(update={"calibration": {}}))
    return {
        link: [range_m + METRES_PER_TICK * (delays[link[0]] + delays[link[1]]) for range_m in ranges_m]
        for link, ranges_m in read_ranges(path, site).items()
        if set(link) <= delays.keys()
    }, site.uwb_channel


def surveyed_distances(site: Site, links: Iterable[Link]) -> dict[Link, float]:
    places_m = {a: (m.x_m or 0.0, m.y_m or 0.0, m.z_m) for a, m in enumerate(site.motes) if m.anchor}
    return {(i, j): math.dist(places_m[i], places_m[j]) for i, j in links if i in places_m and j in places_m}


def read_distances(path: Path, site: Site) -> dict[Link, float]:
    names = MoteNames(site.motes)
    distances_m: dict[Link, float] = {}
    for row in read_table(path, ("from", "to", "distance_m"), numeric=("distance_m",)):
        link, distance_m = names.link(row), row.number("distance_m")
        if distance_m is None or distance_m <= 0:
            raise row.error("distance_m must be above 0. Give the metres between the two antennas.")
        if distances_m.setdefault(link, distance_m) != distance_m:
            raise row.error(f"an earlier row gives this pair {distances_m[link]:g} m. Keep one of the two.")
    return distances_m


def _from_recording(path: Path, site: Site) -> tuple[dict[Link, list[float]], UwbChannel]:
    """Delays differ between channels, so only the last one counts."""
    ranges_m = defaultdict(list)
    with Recording.open(path) as recording:
        if recording.site.link_width != 1:
            raise InputError(f"{path} holds vectors, not UWB ranges. Give a run of a site that ranges.")
        today = addresses_today(recording, site)
        latest = recording.latest_settings["uwb"]
        channel = channel_of(latest) if latest else site.uwb_channel
        for records in known_rounds(recording):
            delays = {
                record.address: settings["uwb"]["antenna_delay_ticks"]
                for record, settings in records
                if record.address in today and settings["uwb"] and channel_of(settings["uwb"]) == channel
            }
            for record, _ in records:
                with suppress(TelemetryError):
                    for link in record.links(1):
                        ends = (record.address, link.address)
                        if link.measured and set(ends) <= delays.keys():
                            low, high = sorted(today[end] for end in ends)
                            delays_m = METRES_PER_TICK * sum(delays[end] for end in ends)
                            ranges_m[low, high].append(link.measured_mm[0] / 1000 + delays_m)
    return dict(ranges_m), channel
