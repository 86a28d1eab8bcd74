"""Leaks for the live page."""

from typing import Any

import numpy as np

from motefield.estimators.leaks.recorded import read_leak_run
from motefield.estimators.leaks.settings import leak_rules, search_area_m
from motefield.estimators.leaks.timeline import timeline
from motefield.estimators.leaks.wording import leak_lines
from motefield.recording.store import Recording

_WINDOW_INTERVALS = 3


def leak_history(recording: Recording) -> dict[str, Any] | None:
    """The whole run: its events, and the methane and wind against the round."""
    if recording.site.leaks is None:
        return None
    data, found = read_leak_run(recording)
    line, edges = timeline(data), range(len(data.ppm) + 1)
    times_s, rounds = list(map(data.time_s, edges)), list(map(data.round_of, edges))
    return {
        "lines": list(leak_lines(data, found, None)),
        "spans": [np.interp([leak.start_s, leak.end_s], times_s, rounds) for leak in found],
        "rounds": np.interp(line.times_s, times_s, rounds),
        "ppm": np.fmax.reduce(line.ppm, axis=1),
        "speeds_m_per_s": line.speeds_m_per_s,
        "from_deg": line.from_deg,
    }


def leak_scene(recording: Recording, number: int) -> dict[str, Any] | None:
    """What the motes believed in one round, and the wind then."""
    site = recording.site
    if site.leaks is None:
        return None
    rounds = leak_rules(site, round(1000 * recording.round_s))["interval_rounds"]
    data, found = read_leak_run(recording, (number - _WINDOW_INTERVALS * rounds, number))
    line = timeline(data)
    known = np.flatnonzero(np.isfinite(line.speeds_m_per_s[-2:])) + max(len(line.times_s) - 2, 0)
    return {
        "area_m": None if site.leaks.sources else search_area_m(site),
        "sources": [{"id": one.id, "place_m": (one.x_m, one.y_m)} for one in site.leaks.sources],
        "found": [
            {
                "place_m": (leak.x_m, leak.y_m),
                "outline_m": leak.outline_m(),
                "rate_kg_per_h": leak.rate_kg_per_h,
            }
            for leak in found
            if leak.is_placed
        ],
        "wind": {"speed_m_per_s": line.speeds_m_per_s[known[-1]], "from_deg": line.from_deg[known[-1]]}
        if len(known)
        else None,
    }
