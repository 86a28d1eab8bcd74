"""The smallest leak that would be noticed at each place where leaks are sought."""

from typing import NamedTuple

import numpy as np

from motefield.arrays import Floats
from motefield.estimators.leaks.settings import leak_rules, leak_settings
from motefield.planning.findings import Check, judge
from motefield.planning.layout import Layout
from motefield.reference.leaks.detection import NOISE_STDS
from motefield.reference.leaks.plume import candidates_m, plume
from motefield.site.settings.timing import LEAK_ROUND_MS

_SPREAD_RAD = 0.25  # of the direction within a minute, by day
_DIRECTIONS = 72
_SWING_RAD = 0.2  # of a steady wind's direction from minute to minute
_LARGEST_USEFUL_KG_PER_H = 10


class LeakCoverage(NamedTuple):
    places_m: Floats  # x and y in site coordinates
    smallest_kg_per_h: Floats  # that is noticed in half of all wind directions; infinite if none is


def leak_coverage(layout: Layout) -> LeakCoverage:
    """A leak is noticed if the plume lifts some sensor over its threshold as the wind swings a little."""
    site = layout.site
    rules = leak_rules(site, round(1000 * (site.network.round_s or LEAK_ROUND_MS / 1000)) or 1)
    leaks_m, angles = candidates_m(rules), np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS
    speed = site.simulation.wind.speed_m_per_s
    winds = np.column_stack(
        [speed * np.sin(angles), speed * np.cos(angles), np.full(_DIRECTIONS, _SPREAD_RAD**2)]
    )
    per_kg_per_h = np.zeros((_DIRECTIONS, len(leaks_m)))  # thresholds
    for address, place_m in zip(layout.addresses, layout.places_m, strict=True):
        if site.sensor_of(address) != "none":
            sensor = leak_settings(site, rules, address)
            noise_ppm = (
                0 if sensor["beam_m"] else site.simulation.gas_noise_ppm / np.sqrt(rules["interval_rounds"])
            )
            seen = plume(leaks_m, place_m[:2] - site.origin_m, sensor, winds).gain
            per_kg_per_h = np.maximum(
                per_kg_per_h, seen / max(sensor["threshold_ppm"], NOISE_STDS * noise_ppm)
            )
    swing = round(_SWING_RAD / angles[1])
    best = np.max([np.roll(per_kg_per_h, turn, axis=0) for turn in range(-swing, swing + 1)], axis=0)
    usual = np.median(best, axis=0)
    smallest = np.where(usual > 1e-4, 1 / np.maximum(usual, 1e-4), np.inf)
    return LeakCoverage(leaks_m[:, :2] + site.origin_m, smallest)


def leak_check(layout: Layout, coverage: LeakCoverage) -> Check:
    site, smallest = layout.site, coverage.smallest_kg_per_h
    assert site.leaks
    if sources := site.leaks.sources:
        each = ", ".join(f"{one.id} {_rate(rate)}" for one, rate in zip(sources, smallest, strict=True))
    else:
        x_m, y_m = coverage.places_m[smallest.argmax()]
        each = (
            f"{_rate(smallest.min())} at best, {_rate(np.median(smallest))} at the median place, "
            f"{_rate(smallest.max())} at x = {x_m:.0f} m, y = {y_m:.0f} m"
        )
    facts = (
        f"noticed in half of all wind directions at {site.simulation.wind.speed_m_per_s:g} m/s, with "
        f"{site.simulation.gas_noise_ppm:g} ppm of noise: {each}"
    )
    remedy = "Put sensors nearer to those places and on all sides of them, or use quieter ones."
    return judge(
        "smallest leak", facts, remedy if np.median(smallest) > _LARGEST_USEFUL_KG_PER_H else None, "warning"
    )


def _rate(kg_per_h: float) -> str:
    return f"{float(f'{kg_per_h:.2g}'):g} kg/h" if np.isfinite(kg_per_h) else "none"
