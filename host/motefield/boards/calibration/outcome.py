"""What a calibration found, and the storing of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from motefield.boards.calibration.store import store_calibration
from motefield.site.loading.calibration import CALIBRATION_FILE


@dataclass(frozen=True)
class HeldOutError:
    """The error on rows that the fit had not seen: with the site's constants, and with the fitted ones."""

    what: str
    unit: str
    before: float
    after: float


@dataclass(frozen=True)
class Constant:
    """`fitted` is None when the data cannot determine it; `reason` then says why, and what to record."""

    mote: str
    name: str
    before: float
    fitted: float | None
    reason: str = ""


@dataclass(frozen=True)
class Fit:
    """Constants that were fitted together, and so are stored or refused together."""

    constants: Sequence[Constant]
    errors: Sequence[HeldOutError] = ()

    @property
    def is_worse(self) -> bool:
        """By the product, so that errors of different sizes count by the factor by which they change."""
        after, before = math.prod(e.after for e in self.errors), math.prod(e.before for e in self.errors)
        return not after <= before


@dataclass(frozen=True)
class CalibrationResult:
    fits: Sequence[Fit]
    path: Path
    stored: bool
    accepted: dict[str, dict[str, float]]  # by mote id, then by name


def conclude(site_path: Path, fits: Sequence[Fit], dry_run: bool, **conditions: int) -> CalibrationResult:
    """`conditions` are stored beside each mote's constants."""
    folder = site_path if site_path.is_dir() else site_path.parent
    accepted: dict[str, dict[str, float]] = {}
    for fit in fits:
        for constant in () if fit.is_worse else fit.constants:
            if constant.fitted is not None:
                accepted.setdefault(constant.mote, {})[constant.name] = constant.fitted
    stored = bool(accepted) and not dry_run
    if stored:
        store_calibration(folder, {mote: values | conditions for mote, values in accepted.items()})
    return CalibrationResult(fits, folder / CALIBRATION_FILE, stored, accepted)
