"""How long to wait for a board. A slow link, such as a serial server far away, needs longer."""

import os
from contextlib import suppress

from motefield.errors import InputError

_MOST = 100


def patient_s(usual_s: float) -> float:
    """A time-out, times the factor in MOTEFIELD_PATIENCE."""
    text = os.environ.get("MOTEFIELD_PATIENCE") or "1"
    with suppress(ValueError):
        if 1 <= float(text) <= _MOST:
            return usual_s * float(text)
    raise InputError(f"MOTEFIELD_PATIENCE is {text!r}. Set it to a factor from 1 to {_MOST}, or unset it.")
