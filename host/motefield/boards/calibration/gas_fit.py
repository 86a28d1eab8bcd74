"""One sensor's constants: ln Rs = ln clean_air - exponent ln water - slope ln(1 + (ppm - background) / span).

A stretch is a table of true ppm, ln Rs and ln water. A sensor drifts, so its rows are not independent:
a stretch counts as four readings however long it is, each good to 1 % of Rs at best.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from motefield.arrays import Floats
from motefield.site.model import Gas

NAMES = ("clean_air_ohm", "humidity_exponent", "span_ppm")
PIECES = 4
_DRIFT = 0.01
# Of ln clean_air, the exponent and ln span: how much sensors differ, and the standard error to reach.
_SPREADS = np.array([2.0, 0.15, 1.0])
_LARGEST_ERRORS = np.array([0.05, 0.05, 0.15])
_BOUNDS = np.array([(0.0, -2.0, 0.0), (25.0, 2.0, 15.0)])
_MOST_FOLDS = 10

Flags = NDArray[np.bool_]


def determined(gas: Gas, stretches: Sequence[Floats]) -> Flags:
    """Which of NAMES these stretches fix, whatever the other two turn out to be."""
    if not stretches:
        return np.zeros(len(NAMES), bool)
    pieces = np.array(
        [np.median(piece, axis=0) for rows in stretches for piece in np.array_split(rows, PIECES)]
    )
    constants = _solve(gas, [pieces], np.ones(len(NAMES), bool), pull=_DRIFT / _SPREADS)
    misfit = _residuals(gas, constants, pieces)
    noise = max(_DRIFT, np.sqrt(misfit @ misfit / (len(pieces) - 1)))
    excess_ppm, log_water = pieces[:, 0] - gas.background_ppm, pieces[:, 2]
    # The baseline is judged at the humidity of the cleanest air, where it holds for any exponent.
    log_water = log_water - log_water[excess_ppm == excess_ppm.min()].mean()
    by_span = gas.slope * excess_ppm / np.maximum(np.exp(constants[2]) + excess_ppm, 1e-3)
    jacobian = np.column_stack([np.ones(len(pieces)), -log_water, by_span]) / noise
    covariance = np.linalg.inv(jacobian.T @ jacobian + np.diag(_SPREADS**-2))
    return np.sqrt(np.diag(covariance)) < _LARGEST_ERRORS


def fit_gas(gas: Gas, stretches: Sequence[Floats], free: Flags) -> Gas:
    """A span that is left alone still moves during the fit, so that gas does not bend the baseline."""
    moving = free | [False, False, True]
    log_ohm, exponent, log_span = _solve(gas, stretches, moving, pull=_DRIFT / _SPREADS * ~free)
    values = zip(NAMES, (np.exp(log_ohm), exponent, np.exp(log_span)), free, strict=True)
    return gas.model_copy(update={name: float(f"{value:.5g}") for name, value, fitted in values if fitted})


def held_out_errors(
    gas: Gas, stretches: Sequence[Floats], free: Flags
) -> Iterator[tuple[float, float, float, bool]]:
    """For each stretch: its ppm, its median absolute error before and after, and if it was held out whole.

    One that the fit cannot do without is held out a quarter at a time.
    """
    for fold in range(min(len(stretches), _MOST_FOLDS)):
        hidden = stretches[fold::_MOST_FOLDS]
        rest = [rows for index, rows in enumerate(stretches) if index % _MOST_FOLDS != fold]
        whole = bool(determined(gas, rest)[free].all())
        if whole:
            fits = [fit_gas(gas, rest, free)] * PIECES
        else:
            fits = [fit_gas(gas, rest + [_without(rows, k) for rows in hidden], free) for k in range(PIECES)]
        for rows in hidden:
            after = np.concatenate(list(map(_errors_ppm, fits, np.array_split(rows, PIECES))))
            yield rows[0, 0], float(np.median(_errors_ppm(gas, rows))), float(np.median(after)), whole


def _without(rows: Floats, piece: int) -> Floats:
    return np.concatenate([part for index, part in enumerate(np.array_split(rows, PIECES)) if index != piece])


def _errors_ppm(gas: Gas, rows: Floats) -> Floats:
    ppm, log_ohm, log_water = rows.T
    log_gain = (np.log(gas.clean_air_ohm) - gas.humidity_exponent * log_water - log_ohm) / gas.slope
    return np.asarray(abs(gas.background_ppm + gas.span_ppm * np.expm1(log_gain) - ppm))


def _residuals(gas: Gas, constants: Floats, rows: Floats) -> Floats:
    ppm, log_ohm, log_water = rows.T
    gain = np.maximum(1 + (ppm - gas.background_ppm) / np.exp(constants[2]), 1e-3)
    return np.asarray(constants[0] - constants[1] * log_water - gas.slope * np.log(gain) - log_ohm)


def _solve(gas: Gas, stretches: Sequence[Floats], free: Flags, pull: Floats) -> Floats:
    """`pull` draws each constant to its present value, so that one which the data leaves open stays near."""
    rows = np.concatenate(stretches)
    start = np.array([np.log(gas.clean_air_ohm), gas.humidity_exponent, np.log(gas.span_ppm)]).clip(*_BOUNDS)
    constants = start.copy()

    def residuals(values: Floats) -> Floats:
        constants[free] = values
        return np.concatenate([_residuals(gas, constants, rows), pull * (constants - start)])

    solution = least_squares(
        residuals, start[free], bounds=_BOUNDS[:, free], loss="soft_l1", f_scale=2 * _DRIFT
    )
    constants[free] = solution.x
    return constants
