"""The host's commands: `simulate`, `verify` and `open_run` on the demo's 25 motes, and `--help`."""

import math
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np

import motefield
from motefield.errors import MotefieldError
from motefield.examples.init import example_files
from motefield.recording import resuming
from motefield.site.settings.mote_settings import round_ms
from tests.measurements.benchmarks import month_recording
from tests.measurements.benchmarks.figure import Figure

_SHORT_ROUNDS, _LONG_ROUNDS = 40, 400
_OPENED_ROUNDS = 1000


def simulate_and_verify(folder: Path) -> Iterator[Figure]:
    for name, text in example_files("landfill").items():
        (folder / name).write_text(text.replace("warm_up_s = 180", "warm_up_s = 10"))
    site = motefield.load_site(folder)
    round_s = round_ms(site) / 1000
    seconds, peak_bytes = {}, {}
    for rounds in (_SHORT_ROUNDS, _LONG_ROUNDS):
        run, began_s = folder / f"{rounds}.db", time.perf_counter()
        motefield.simulate(site, run, rounds=rounds, loss=0.1)
        speed = rounds * round_s / (time.perf_counter() - began_s)
        seconds[rounds] = min(_verify_s(run) for _ in range(2))
        tracemalloc.start()
        motefield.verify(run)
        peak_bytes[rounds] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    yield Figure(
        f"simulate, rounds of {round_s:g} s", f"{speed:.1f} x real time", "at least 10 x", speed >= 10
    )
    speed = _LONG_ROUNDS * round_s / seconds[_LONG_ROUNDS]
    yield Figure("verify", f"{speed:.0f} x real time", "at least 100 x", speed >= 100)
    longer, larger = (values[_LONG_ROUNDS] / values[_SHORT_ROUNDS] for values in (seconds, peak_bytes))
    yield Figure("verify's time at 10 x the rounds", f"{longer:.1f} x", "at most 12 x", longer <= 12)
    yield Figure("verify's memory at 10 x the rounds", f"{larger:.2f} x", "at most 1.2 x", larger <= 1.2)


def open_run_beside_verify(folder: Path) -> Iterator[Figure]:
    """In CPU time. `verify` keeps no state of its pass here, so it too replays every round."""
    site, seed_run, run = month_recording.landfill(folder), folder / "seed.db", folder / "run.db"
    month_recording.simulate_seed(site, seed_run)
    month_recording.append_rounds(site, seed_run, run, range(_OPENED_ROUNDS))
    open_run, verify = motefield.open_run, motefield.verify  # imported before the clock starts
    with patch.object(resuming, "FEWEST_RECORDS", math.inf):
        began_s = time.process_time()
        verdict = verify(run)
        verified_s = time.process_time()
        reference = open_run(run).reference
        ratio = (time.process_time() - verified_s) / (verified_s - began_s)
    if np.isfinite(reference.field_ppm[..., 0, 0]).sum() != verdict.quantities["field"].checked:
        raise MotefieldError("open_run lacks some of the maps that verify checked.")
    yield Figure("open_run and its reference, over verify", f"{ratio:.2f} x", "at most 1.5 x", ratio <= 1.5)


def help_page(folder: Path) -> Iterator[Figure]:
    command, seconds = [Path(sys.executable).with_name("motefield"), "--help"], []
    for _ in range(9):
        began_s = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        seconds.append(time.perf_counter() - began_s)
    yield Figure("--help", f"{median(seconds):.2f} s", "under 0.3 s", median(seconds) < 0.3)


def _verify_s(run: Path) -> float:
    began_s = time.perf_counter()
    verdict = motefield.verify(run)
    if verdict.exit_code:
        raise MotefieldError(verdict.lines()[0])
    return time.perf_counter() - began_s
