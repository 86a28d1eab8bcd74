"""The point that a record's coordinates count from. It moves when the site's positions are edited."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from mote.wire.telemetry import TelemetryError
from motefield.arrays import Floats
from motefield.recording.abilities import abilities_of
from motefield.recording.records import Record
from motefield.site.model import Mote, Site
from motefield.site.settings.mote_settings import frame_id
from motefield.site.settings.schema import MoteSettings

_WHOLE_M = 0.01  # origins are whole metres, and float32 resolves 4 mm at the edge of the largest site
_OWN_KEYS = ("anchor", "tag", "placed", "position_m", "landmark", "whitening")  # of the released localizer


def origin_of_settings(settings: MoteSettings, others: Iterable[MoteSettings], site: Site) -> Floats:
    """Released settings do not state it. The places that their motes were given show it, where unedited."""
    if abilities_of(settings).states_origin:
        return np.array(settings["origin_m"], dtype=np.float64)
    places = [
        (site.motes[one["address"]], one["localizer"]["position_m"])
        for one in others
        if one["network_id"] == settings["network_id"]
        and one["address"] < len(site.motes)
        and one["localizer"]["placed"]
    ]
    candidates = [*_likely_origins(places), site.origin_m]
    return next((origin_m for origin_m in candidates if _made_with(settings, origin_m)), candidates[0])


def origin_of_round(records: Iterable[Record], site: Site) -> Floats:
    """For records whose settings are not known: an anchor reports the place that it was given."""
    places = []
    for record in records:
        try:
            position_m = record.position_m
        except TelemetryError:
            continue
        if position_m is not None and record.address < len(site.motes) and site.motes[record.address].anchor:
            places.append((site.motes[record.address], position_m.tolist()))
    # One anchor alone may be the corrected one.
    return next(iter(_likely_origins(places, fewest=2)), site.origin_m)


def _likely_origins(places: Iterable[tuple[Mote, Sequence[float]]], fewest: int = 1) -> list[Floats]:
    """From motes and their places about the origin; the one that most of them agree on comes first."""
    votes: Counter[tuple[float, ...]] = Counter()
    for mote, local_m in places:
        if mote.x_m is not None and len(local_m) >= 2 and np.isfinite(local_m[:2]).all():
            origin_m = np.array([mote.x_m, mote.y_m]) - local_m[:2]
            if np.abs(origin_m - origin_m.round()).max() < _WHOLE_M:
                votes[tuple(origin_m.round() + 0.0)] += 1
    return [np.array(origin_m) for origin_m, count in votes.most_common() if count >= fewest]


def _made_with(settings: MoteSettings, origin_m: Floats) -> bool:
    """The released `frame_id` is a checksum that covers the origin, in which 0.0 and -0.0 differ."""
    common = {key: value for key, value in settings["localizer"].items() if key not in _OWN_KEYS}
    own = {key: value for key, value in settings["localizer"].items() if key in _OWN_KEYS}
    xs_m, ys_m = ([value] if value else [0.0, -0.0] for value in origin_m.tolist())
    ids = {frame_id(settings["method"], common, own, [x_m, y_m]) for x_m in xs_m for y_m in ys_m}
    return settings["frame_id"] in ids
