"""A meandering wind, and leaks that spread in it as puffs.

This is not the estimator's model. Gas takes time to arrive and follows the wind's past; each puff
strays by itself; and puffs grow with their age by Taylor's law, whatever the wind's direction does.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from motefield.arrays import Floats
from motefield.site.model import Leak, VirtualWind
from motefield.virtual.world.random_streams import stream

_BLOCK_S = 3600
_OLDEST_S = 300
_PPM_M3_PER_KG = 1e6 / 0.667
_MEANDER_S, _GUST_S, _LULL_S, _EDDY_S = 900, 15, 1800, 30  # how long each kind of change lasts
_GUST_RAD, _GUST_SHARE, _LULL_SHARE = 0.2, 0.2, 0.3
_STRAY_SHARE = 0.06  # of the mean speed: a puff's own velocity
_GROWTH_SHARES = np.array([0.14, 0.14, 0.11])  # likewise, the velocities within a puff
_FIRST_SIZE_M = 0.7


class Wander:
    """Independent Ornstein-Uhlenbeck processes of unit variance, drawn step by step as they are needed."""

    def __init__(self, lasting_steps: Sequence[float], *purpose: object, seed: int) -> None:
        self._chance = np.random.default_rng(stream(seed, *purpose).getrandbits(64))
        self._kept = np.exp(-1 / np.array(lasting_steps))
        self._latest = self._chance.normal(size=len(lasting_steps))

    def draw(self, steps: int) -> Floats:
        """By process, then by step."""
        rows = [
            lfilter(
                [math.sqrt(1 - kept**2)], [1, -kept], self._chance.normal(size=steps), zi=[kept * latest]
            )[0]
            for kept, latest in zip(self._kept, self._latest, strict=True)
        ]
        self._latest = np.array(rows)[:, -1]
        return np.array(rows)


class WindyAir:
    """A puff leaves each leak every second. Time starts at 0 and may be asked for in any order."""

    def __init__(self, wind: VirtualWind, leaks: Sequence[Leak], seed: int) -> None:
        self._wind, self._leaks = wind, leaks
        self._wander = Wander([_MEANDER_S, _GUST_S, _GUST_S, _LULL_S, *[_EDDY_S / 3] * 3], "wind", seed=seed)
        self._blocks: list[Floats] = []
        ages_s = np.arange(_OLDEST_S, 0, -1) - 0.5
        self._stray_s = _EDDY_S * np.sqrt(2 * (ages_s / _EDDY_S + np.expm1(-ages_s / _EDDY_S)))[:, None]
        self._sizes_m = np.hypot(_FIRST_SIZE_M, wind.speed_m_per_s * _GROWTH_SHARES * self._stray_s)

    def velocity_m_per_s(self, time_s: float) -> Floats:
        return np.asarray(self._history(math.floor(time_s) + 1)[-1, :2])

    def excess_ppm(self, points_m: Floats, time_s: float) -> Floats:
        """At rows of x, y and the height above the ground."""
        now_s, total = math.floor(time_s), np.zeros(len(points_m))
        history, born_s = self._history(now_s), np.arange(now_s - _OLDEST_S, now_s)
        drift_m = history[:, 2:] * self._stray_s
        drift_m[:, :2] += np.cumsum(history[::-1, :2], axis=0)[::-1] - history[:, :2] / 2
        for leak in self._leaks:
            out = (born_s >= leak.start_s) & (born_s < (math.inf if leak.end_s is None else leak.end_s))
            centres_m, sizes_m = drift_m[out] + [leak.x_m, leak.y_m, leak.z_m], self._sizes_m[out]
            flat = np.sum(((points_m[:, None, :2] - centres_m[:, :2]) / sizes_m[:, :2]) ** 2, axis=2)
            shapes = sum(
                np.exp(-(flat + ((points_m[:, 2:] + mirror * centres_m[:, 2]) / sizes_m[:, 2]) ** 2) / 2)
                for mirror in (-1, 1)  # the ground reflects
            )
            puff_ppm_m3 = (leak.rate_kg_per_h or 0) / 3600 * _PPM_M3_PER_KG
            total += shapes @ (puff_ppm_m3 / (math.tau**1.5 * sizes_m.prod(axis=1)))
        return total

    def _history(self, end_s: int) -> Floats:
        """For each of the seconds before: the wind's velocity, and that of the puff born in it."""
        block, start = divmod(max(end_s, 0), _BLOCK_S)
        while len(self._blocks) < block + 2:
            self._blocks.append(self._draw_block())
        rows = self._blocks[block][start : start + _OLDEST_S]
        return np.vstack([rows, self._blocks[block + 1][: _OLDEST_S - len(rows)]])

    def _draw_block(self) -> Floats:
        wind, (meander, swing, gust, lull, *stray) = self._wind, self._wander.draw(_BLOCK_S)
        from_rad = np.radians(wind.from_deg + wind.meander_deg * meander) + _GUST_RAD * swing
        speed = wind.speed_m_per_s * np.exp(_GUST_SHARE * gust + _LULL_SHARE * lull)
        own = _STRAY_SHARE * wind.speed_m_per_s * np.array(stray)
        return np.column_stack([-speed * np.sin(from_rad), -speed * np.cos(from_rad), *own])
