"""From the information of each candidate to a place and a rate, with their errors.

A reading is z = h q + error, so each candidate has the paper's pair ω = Σ h z and Ω = Σ h², its
rate is ω / Ω, and it explains the share R² = ω² / (Ω Σ z²) of the readings. With errors of unknown
size and N independent readings, its probability goes as (1 - R²)^(-N / 2).
"""

from typing import NamedTuple

import numpy as np

from motefield.arrays import Floats
from motefield.reference.leaks.plume import Plume
from motefield.site.settings.schema import LeakRules

LEAST_MISFIT = 0.05  # no plume model explains more of real readings
MOST_INDEPENDENT = 200  # the model's own errors do not average out
DOUBT_DISCOUNT = 0.8  # of readings from motes whose place is ambiguous
SMALLEST_KG_PER_H = 0.001
MODEL_LOG_STD = 0.42  # a Gaussian plume is right within a factor of 2, nine times in ten
MISFIT_LOG_STD = 0.35  # more, for a fit that explains nothing
WIDTH_LOG_STD = 0.4  # of σy. On the plume's flank it is multiplied by (y / σy)² - 1
FARTHEST_LOG = 3.0  # so that one wild candidate does not set the error


class LeakSums(NamedTuple):
    """Sums over an event, for each candidate."""

    intervals: Floats
    squares: Floats  # Σ z²
    doubtful: Floats  # the part of that from motes whose place is ambiguous
    vector: Floats  # ω
    matrix: Floats  # Ω
    flank: Floats  # Σ h² (y / σy)²

    @classmethod
    def of_readings(cls, seen: Plume, readings: Floats, doubtful: Floats) -> "LeakSums":
        """One sensor's part; `readings` are its excess over the background. Intervals are counted apart."""
        ones = np.ones(seen.gain.shape[1])
        return cls(
            0 * ones,
            readings @ readings * ones,
            readings**2 @ doubtful * ones,
            readings @ seen.gain,
            np.sum(seen.gain**2, axis=0),
            np.sum(seen.gain * seen.flank, axis=0),
        )


class LeakEstimate(NamedTuple):
    """In the order of the motes' telemetry."""

    best: float  # the likeliest candidate
    probability: float  # that it is the one
    explained: float  # its R²
    doubtful: float  # share of the evidence
    x_m: float
    y_m: float
    xx_m2: float
    xy_m2: float
    yy_m2: float
    log_rate: float  # of kg/h
    log_variance: float


def rates_and_fits(sums: LeakSums, ridge: float) -> tuple[Floats, Floats]:
    rates = np.maximum(sums.vector, 0) / np.maximum(sums.matrix + ridge * sums.intervals, 1e-30)
    return rates, np.minimum(rates * sums.vector / np.maximum(sums.squares, 1e-30), 1)


def independent_readings(sums: LeakSums) -> tuple[float, float]:
    """N, and the share of the evidence that is doubtful."""
    doubtful = sums.doubtful[0] / max(sums.squares[0], 1e-30)
    count = sums.intervals[0] * MOST_INDEPENDENT / (sums.intervals[0] + MOST_INDEPENDENT)
    return count * (1 - DOUBT_DISCOUNT * doubtful), doubtful


def estimate(sums: LeakSums, places_m: Floats, rules: LeakRules, best: int | None = None) -> LeakEstimate:
    """Named equipment gives the likeliest candidate's values, and an area the means. `best` breaks a tie."""
    rates, explained = rates_and_fits(sums, rules["ridge"])
    best = int(explained.argmax()) if best is None else best
    count, doubtful = independent_readings(sums)
    misfits = 1 + LEAST_MISFIT - explained
    chances = (misfits[best] / misfits) ** (count / 2)
    chances /= chances.sum()
    values = np.column_stack([places_m[:, :2], np.log(rates + SMALLEST_KG_PER_H)])
    centre = values[best] if rules["sources_m"] else chances @ values
    offsets_m, log_ratios = (values - centre)[:, :2], (values - centre)[:, 2]
    covariance_m2 = offsets_m.T * chances @ offsets_m + rules["place_std_m"] ** 2 * np.eye(2)
    off_axis = sums.flank / np.maximum(sums.matrix + rules["ridge"] * sums.intervals, 1e-30)
    log_squares = log_ratios**2 + (WIDTH_LOG_STD * np.maximum(off_axis - 1, 0)) ** 2
    log_variance = MODEL_LOG_STD**2 + (MISFIT_LOG_STD * (1 - explained[best])) ** 2
    log_variance += chances @ np.minimum(log_squares, FARTHEST_LOG**2)
    (xx_m2, xy_m2), (_, yy_m2) = covariance_m2
    x_m, y_m, log_rate = centre
    return LeakEstimate(
        best, chances[best], explained[best], doubtful, x_m, y_m, xx_m2, xy_m2, yy_m2, log_rate, log_variance
    )
