"""Signs of gas in air that the user calls clean. A baseline fitted in it would hide that much gas for good.

Parts differ, so one steady reading says little. A sensor's *offset* is the logarithm of how many times lower
its resistance is than its present constants expect in clean air.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import stdtrit

from motefield.arrays import Floats
from motefield.diagnosis.finding import ids_of, listed
from motefield.errors import InputError
from motefield.site.model import Gas, Site

_GUST_OFFSET = 0.13  # about 15 ppm on a TGS2611, and ten times a settled sensor's scatter
_GUST_NOISES = 5
_EXPONENTS = 0.0, 0.6  # the humidity terms that a sensor may really have
_NEW_PART_OFFSET = math.log(10) / 2  # parts differ up to tenfold
_COMMON_OFFSET, _COMMON_ERRORS = math.log(1.7), 3  # about 100 ppm: more than a calibrated sensor drifts
_CHANCE = 0.001  # that sound sensors in clean air fail one of the statistical tests
_FEWEST_FOR_OUTLIER, _FEWEST_FOR_PATTERN, _NEIGHBOURS, _SHUFFLES = 4, 8, 3, 5000


def require_clean_air(site: Site, stretches: Mapping[int, Sequence[Floats]]) -> None:
    """`stretches` holds, by address, the tables of `read_exposures` that are said to be clean air."""
    for sign in _signs(site, {address: tables for address, tables in stretches.items() if tables}):
        raise InputError(
            f"The air that the table calls clean is not: {sign}. A calibration in it would hide that gas, "
            "so nothing was stored. Record the motes together, upwind of any source, and leave out the "
            "rounds in which they settle. If another detector shows that the air was clean, add --trust-air."
        )


def _signs(site: Site, stretches: Mapping[int, Sequence[Floats]]) -> Iterator[str]:
    sensors = {address: gas for address in stretches if (gas := site.gas_of(address))}
    if not sensors:
        return
    noise_ppm = site.field.noise_ppm if site.field else 0.0
    if gusty := [
        a for a, gas in sensors.items() if any(_gusts(gas, rows, noise_ppm) for rows in stretches[a])
    ]:
        yield f"the readings of {listed(ids_of(site, gusty))} rise and fall as in a plume"

    addresses = np.array(list(sensors))
    offsets = np.array(
        [max(np.median(_offsets(gas, rows)) for rows in stretches[a]) for a, gas in sensors.items()]
    )
    ppm = [
        gas.background_ppm + gas.span_ppm * math.expm1(o / gas.slope)
        for gas, o in zip(sensors.values(), offsets, strict=True)
    ]
    each = np.array(
        [f"{name} reads {one:,.0f} ppm" for name, one in zip(ids_of(site, sensors), ppm, strict=True)]
    )
    is_new = np.array([site.calibration_of(address).clean_air_ohm is None for address in sensors])
    if (high := offsets > np.where(is_new, _NEW_PART_OFFSET, _COMMON_OFFSET)).any():
        yield f"{listed(each[high])}, more than a wrong baseline explains"
    count, highest = len(offsets), int(offsets.argmax())
    if count > 1 and offsets.mean() > max(
        _COMMON_OFFSET, _COMMON_ERRORS * offsets.std(ddof=1) / math.sqrt(count)
    ):
        yield f"the sensors read high together ({listed(each)})"
    if offsets[highest] > _GUST_OFFSET and _stands_out(offsets, highest):
        yield f"{each[highest]}, while the others agree on far less"
    places_m = np.array([(site.motes[a].x_m, site.motes[a].y_m) for a in addresses], dtype=np.float64)
    placed = np.isfinite(places_m).all(axis=1)
    if offsets[highest] > _GUST_OFFSET and _is_a_pattern(offsets[placed], places_m[placed]):
        yield f"{each[highest]}, and motes that stand close together read alike, as in a plume"


def _offsets(gas: Gas, rows: Floats) -> Floats:
    _, log_ohm, log_water = rows.T
    return np.asarray(math.log(gas.clean_air_ohm) - gas.humidity_exponent * log_water - log_ohm)


def _gusts(gas: Gas, rows: Floats, noise_ppm: float) -> bool:
    """Whether the resistance varies more than any humidity term can explain."""
    _, log_ohm, log_water = rows.T
    corrected = log_ohm + np.linspace(*_EXPONENTS, 13)[:, None] * log_water
    low, high = np.percentile(corrected, [10, 90], axis=1)
    return bool((high - low).min() > max(_GUST_OFFSET, _GUST_NOISES * noise_ppm * gas.slope / gas.span_ppm))


def _stands_out(offsets: Floats, highest: int) -> bool:
    """Grubbs's test."""
    if (count := len(offsets)) < _FEWEST_FOR_OUTLIER:
        return False
    others = np.delete(offsets, highest)
    reach = stdtrit(count - 2, 1 - _CHANCE / count) * others.std(ddof=1) * math.sqrt(count / (count - 1))
    return bool(offsets[highest] - others.mean() > max(reach, _GUST_OFFSET))


def _is_a_pattern(offsets: Floats, places_m: Floats) -> bool:
    """Whether neighbours differ less than in nearly every shuffle of the sensors: Geary's test."""
    if len(offsets) < _FEWEST_FOR_PATTERN:
        return False
    nearest = cdist(places_m, places_m).argsort(axis=1)[:, 1 : 1 + _NEIGHBOURS]
    shuffled = np.random.default_rng(0).permuted(np.tile(offsets, (_SHUFFLES, 1)), axis=1)
    layouts = np.vstack([offsets, shuffled])
    roughness = sum(((layouts - layouts[:, column]) ** 2).sum(axis=1) for column in nearest.T)
    return bool(np.mean(np.asarray(roughness) <= np.asarray(roughness)[0]) < _CHANCE)
