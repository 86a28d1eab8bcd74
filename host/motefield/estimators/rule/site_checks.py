"""Reads in the files that [rule] names, and says what must hold in that table."""

import numpy as np

from motefield.estimators.jobs import Loading
from motefield.site.formats.documents import Document
from motefield.site.model import Site
from motefield.site.own_files import take_own_file

_SIGNATURE = "step(place, reading, own, neighbours)"
_FARTHEST_M = 100_000  # float32 resolves 8 mm there


def _read_in(document: Document, *_: object) -> None:
    for key in ("file", "reference"):
        take_own_file(document, ["rule", key], _SIGNATURE)


def _check(site: Site, document: Document, *_: object) -> None:
    if site.rule is None:
        return
    if site.rule.reference and site.rule.reference.source == site.rule.file.source:
        raise document.error(
            ["rule", "reference"],
            "the reference is the rule itself, which would check nothing but rounding. "
            "Write it a second time with NumPy, or leave reference out.",
        )
    if site.rule.estimates_model and not (site.model and len(site.model.F) <= site.rule.floats):
        raise document.error(
            ["rule", "estimates_model"],
            "estimates_model needs a [model] whose state fits the rule's floats. Add one, or remove the key.",
        )
    if np.abs(site.origin_m - (site.rule.origin_m or (0, 0))).max() > _FARTHEST_M:
        raise document.error(
            ["rule", "origin_m"],
            "the rule's places would be too large for a mote's floats. Under [rule], name a point from "
            f"which they count: origin_m = {[round(metres) for metres in site.origin_m]}",
        )


LOADING = Loading(_check, _read_in)
