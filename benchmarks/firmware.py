"""The built firmware in MicroPython, on the 64-point grid with 8 neighbours."""

import json
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figure import Figure
from mote.estimation.localization import range_state
from motefield.errors import MotefieldError
from motefield.install.files import board_files
from motefield.site.load import load_site
from motefield.virtual.runtime.interpreter import ONBOARD, find_interpreter

_SCRIPTS = Path(__file__).parent / "on_board"
_PLACES_M = [(0, 0), (-30, -30), (30, -30), (-30, 30), (30, 30), (0, -25), (25, 0), (0, 25), (-25, 0)]
_SITE = 'name = "desk"\nmotes = "motes.csv"\n[network]\nmax_neighbours = 8\n[gas]\nwarm_up_s = 1\n'
_FIELD = "[field]\nx_m = [-50, 50]\ny_m = [-50, 50]\n"
_ROOMY_HEAP_BYTES = 1 << 20
_KIB = 1024


def filter_step(folder: Path) -> Iterator[Figure]:
    _install(folder, '[estimator]\nmethod = "paper"\n')
    same_rule = _run(folder, _ROOMY_HEAP_BYTES, "filter_step.py")
    if same_rule["apart_ppm"] > 0.05:
        raise MotefieldError(f"The dense filter and the firmware's are {same_rule['apart_ppm']} ppm apart.")
    _install(folder)
    for method, times in (
        ("paper", same_rule),
        ("default", _run(folder, _ROOMY_HEAP_BYTES, "filter_step.py")),
    ):
        ratio = times["dense_us"] / times["banded_us"]
        yield Figure(
            f"filter step ({method}) beside a dense one", f"{ratio:.1f} x", "at least 15 x", ratio >= 15
        )


def round_parts(folder: Path) -> Iterator[Figure]:
    _install(folder)
    facts = _lone_mote(folder, _ROOMY_HEAP_BYTES, "parts", 290)
    rounds_us = np.array(facts["rounds_us"])[:, :-1]  # five cycles of the localizer, without the hardware
    for name, share in zip(facts["parts"], rounds_us.sum(axis=0) / rounds_us.sum(), strict=False):
        limited = name != "filter"
        yield Figure(f"round: {name}", f"{share:.0%}", "at most 25%" * limited, share <= 0.25 or not limited)
    yield Figure(
        "bytes on air per round", str(facts["air_bytes"]), "at most 1800", facts["air_bytes"] <= 1800
    )


def heap(folder: Path) -> Iterator[Figure]:
    """The long run has only the spare heap that the target allows, so finishing it is the third figure."""
    _install(folder)
    short = _lone_mote(folder, _ROOMY_HEAP_BYTES, "heap", 60)
    _install(folder)
    live_bytes = max(short["live_bytes"])
    tight_bytes = short["desk_bytes"] + live_bytes + 32 * _KIB
    most = _lone_mote(folder, tight_bytes, "heap", int(os.environ.get("ROUNDS", 10_000)))["live_bytes"][1::2]
    yield Figure("live heap", f"{max(most) / _KIB:.1f} KiB", "at most 128 KiB", max(most) <= 128 * _KIB)
    growth = max(most[-2:]) - max(most[2:4])  # the log's list of files is full after two tenths
    yield Figure("its growth over the run", f"{growth} bytes", "under 1 KiB", growth < _KIB)
    yield Figure("with 32 KiB to spare", "runs", "runs", True)


def _install(folder: Path, tables: str = "") -> None:
    for stale in (*folder.glob("log/*"), *folder.glob("*.json")):
        stale.unlink()
    rows = "".join(f"m{i},{x},{y},{int(i > 0)}\n" for i, (x, y) in enumerate(_PLACES_M))
    (folder / "motes.csv").write_text("id,x_m,y_m,anchor\n" + rows)
    (folder / "site.toml").write_text(_SITE + _FIELD + tables)
    files = board_files(load_site(folder), 0, bytes(32))
    settings = json.loads(files["settings.json"])
    desk = {key: settings[key] for key in ("gas", "pins", "slot_ms", "network_id")} | {"places_m": _PLACES_M}
    desk["layouts_at"] = [0, *range(range_state.TRIAL_PLACES, range_state.VOTES, 2)]
    for name, content in (files | {"desk.json": json.dumps(desk).encode()}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _lone_mote(folder: Path, heap_bytes: int, mode: str, rounds: int) -> dict[str, Any]:
    facts = _run(folder, heap_bytes, "lone_mote.py", mode, str(rounds))
    if facts["degree"] != len(_PLACES_M) - 1 or facts["quality"] < 0.9:
        raise MotefieldError(
            f"The mote did not hear all its neighbours: {facts['degree']}, {facts['quality']}."
        )
    return facts


def _run(folder: Path, heap_bytes: int, script: str, *arguments: str) -> dict[str, Any]:
    launcher = find_interpreter().launcher
    if launcher is None:
        raise MotefieldError("These benchmarks need MicroPython. Put `micropython` on PATH.")
    done = subprocess.run(
        [*launcher, "-X", f"heapsize={heap_bytes}", str(_SCRIPTS / script), *arguments],
        cwd=folder,
        env=os.environ | {"MICROPYPATH": os.pathsep.join(["", ".", str(ONBOARD)])},
        capture_output=True,
        text=True,
    )
    if not done.stdout.startswith("{"):
        raise MotefieldError(f"{script} failed:\n{done.stdout}{done.stderr}")
    return dict(json.loads(done.stdout))
