"""Each heated gas sensor's baseline, humidity term and span, from runs at known concentrations."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from motefield.arrays import Floats
from motefield.boards.calibration.clean_air import require_clean_air
from motefield.boards.calibration.exposures import read_exposures, read_known
from motefield.boards.calibration.gas_fit import NAMES, PIECES, Flags, determined, fit_gas, held_out_errors
from motefield.boards.calibration.outcome import CalibrationResult, Constant, Fit, HeldOutError, conclude
from motefield.errors import InputError
from motefield.site.gas_parts import parts_of_kind
from motefield.site.loading.load import load_site
from motefield.site.model import Gas

_FEWEST_READINGS = 2 * PIECES
_CLEAN_AIR_EXCESS_PPM = 1.0
_USEFUL_WATER_RATIO = 1.5


def calibrate_gas(
    site: str | Path,
    runs: str | Path | Sequence[str | Path],
    *,
    known: str | Path,
    dry_run: bool = False,
    trust_air: bool = False,
) -> CalibrationResult:
    """Fit the constants that the runs determine, and store those of each mote whose fit is not worse.

    `known` is a table of `first_round,last_round,ppm`, and optionally `id` and `run`. Air that it calls
    clean is refused if the readings show gas in it, unless `trust_air` is set.
    """
    loaded = load_site(site)
    paths = list(dict.fromkeys(map(Path, [runs] if isinstance(runs, str | Path) else runs)))
    sensors = {
        address: gas
        for address in range(len(loaded.motes))
        if (gas := loaded.gas_of(address)) and gas.part.kind == "heated"
    }
    if not sensors:
        heated = " or ".join(part.named for part in parts_of_kind("heated").values())
        raise InputError(
            f"No mote of {loaded.name!r} reads {heated}, the sensors that can be calibrated. "
            "Motes read gas only if the site has a [field] table."
        )
    exposures = read_exposures(loaded, paths, read_known(Path(known), loaded, paths))
    if not trust_air:
        require_clean_air(
            loaded,
            {
                a: [rows for rows in _long(exposures.get(a, [])) if _is_clean(gas, rows[0, 0])]
                for a, gas in sensors.items()
            },
        )
    fits = [
        _fit(loaded.motes[address].id, gas, exposures.get(address, [])) for address, gas in sensors.items()
    ]
    return conclude(Path(site), fits, dry_run)


def _fit(mote: str, gas: Gas, stretches: list[Floats]) -> Fit:
    stretches = _long(stretches)
    free = determined(gas, stretches)
    free &= free[0]  # on a wrong baseline, the other two would only make up for it
    fitted = fit_gas(gas, stretches, free) if free.any() else gas
    constants = [
        Constant(
            mote, name, getattr(gas, name), getattr(fitted, name) if known else None, "" if known else why
        )
        for name, known, why in zip(NAMES, free, _reasons(gas, stretches, free), strict=True)
    ]
    return Fit(constants, _errors(gas, stretches, free) if free.any() else ())


def _long(stretches: list[Floats]) -> list[Floats]:
    return [rows for rows in stretches if len(rows) >= _FEWEST_READINGS]


def _is_clean(gas: Gas, ppm: float) -> bool:
    return ppm <= gas.background_ppm + _CLEAN_AIR_EXCESS_PPM


def _reasons(gas: Gas, stretches: list[Floats], free: Flags) -> list[str]:
    """Why each of NAMES would be left alone."""
    if not stretches:
        return [f"no known stretch has {_FEWEST_READINGS} readings of a warm sensor"] * len(NAMES)
    clean = [_is_clean(gas, rows[0, 0]) for rows in stretches]
    unsteady = "the readings fit too badly: check the known rounds, and let the sensor settle"
    if not free[0]:
        baseline = unsteady if any(clean) else "no clean air: record some"
        return [baseline, *["it needs the baseline"] * 2]
    low, high = np.exp(np.percentile(np.concatenate(stretches)[:, 2], [5, 95]))
    if gas.humidity == "none":
        humidity = "the mote has no humidity sensor"
    elif high / low < _USEFUL_WATER_RATIO:
        humidity = f"no humidity range (it varies by {high / low - 1:.0%}): record clean air damp and dry"
    else:
        humidity = (
            "humidity changed only with the gas, or the readings scatter: record clean air damp and dry"
        )
    if all(clean):
        return ["", humidity, "no gas: record a known concentration of 50 ppm or more"]
    return [
        "",
        humidity,
        "too little gas, scatter, or gas at another humidity: use 50 ppm or more in like air",
    ]


def _errors(gas: Gas, stretches: list[Floats], free: Flags) -> list[HeldOutError]:
    scores = list(held_out_errors(gas, stretches, free))
    errors = []
    for air, clean in (("clean air", True), ("gas", False)):
        if chosen := [score[1:] for score in scores if _is_clean(gas, score[0]) == clean]:
            before, after, whole_share = np.mean(chosen, axis=0).tolist()
            kind = {0.0: "quarters", 1.0: "whole stretches"}.get(whole_share, "stretches and quarters")
            errors.append(HeldOutError(f"{kind} of {air}", "ppm", before, after))
    return errors
