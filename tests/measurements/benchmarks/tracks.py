"""Forty motes track ten targets: the shortest round that works, and the error beside the central filter's."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import motefield
from motefield.examples.paper_sites import tracking_files
from motefield.site.settings.mote_settings import round_ms
from motefield.studies.base import median_ratio
from motefield.studies.comparisons.tracks import Tracks
from motefield.studies.radio import LOSS
from tests.measurements.benchmarks.figure import Figure
from tests.measurements.benchmarks.harsh_boards import missed_slots, run_site

# For motes that all run the machine code. The default leaves time for a mote on the plain twins.
_TIGHT_ROUND = {"slot_ms": 32, "round_s": 1.7}
_RUNS, _MOST_EXCHANGES = 20, 6


def beside_central(folder: Path) -> Iterator[Figure]:
    for name, text in tracking_files().items():
        (folder / name).write_text(text)
    site = motefield.load_site(folder)
    site = site.model_copy(update={"network": site.network.model_copy(update=_TIGHT_ROUND)})
    missed, round_s = missed_slots(site, run_site(site, folder, pace=1)[0]), round_ms(site) / 1000
    yield Figure(f"Tracks, rounds of {round_s:g} s: missed slots", str(missed), "none", not missed)
    for exchanges in range(1, _MOST_EXCHANGES + 1):
        ratio, name = _ratio(exchanges, round_s), f"Tracks, sighted every {exchanges * round_s:.1f} s"
        is_last = ratio <= 2 or exchanges == _MOST_EXCHANGES
        yield Figure(name, f"{ratio:.2f} x central", "at most 2 x" * is_last, ratio <= 2 or not is_last)
        if is_last:
            return


def _ratio(exchanges: int, round_s: float) -> float:
    study = Tracks(scene=replace(Tracks().scene, period_s=exchanges * round_s))
    runs = [
        study.compare(np.random.default_rng(seed), LOSS, ("default",), exchanges) for seed in range(_RUNS)
    ]
    return median_ratio(*(np.array([run[name] for run in runs]) for name in ("default", "central")))
