"""Fifty motes over several hops, recorded through one gateway with a fifth of all packets lost.

Run as `python -m tests.measurements.trials.relay [ROUNDS]`. It exits with 0 only if every mote-round is
in the recording and agrees with the reference.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path

from motefield.recording.store import Recording
from motefield.site.model import Site
from motefield.site.settings.mote_settings import timing
from tests.measurements.trials.running import exit_with, simulate_and_verify
from tests.support.small_sites import small_site

LOSS = 0.2
_FOLDER = Path("out/relay")
_COLUMNS, _ROWS, _SPACING_M = 10, 5, 25.0
_RANGE_M = 53.0
_ROUND_S = 5.0  # a little above the shortest that the serial line can carry
_FEWEST_HOPS = 5
_TABLES = f"""[field]
grid = [4, 4]
[gas]
warm_up_s = 30
[simulation]
radio_range_m = {_RANGE_M}
uwb_range_m = {_RANGE_M}
[network]
uwb_mode = "fast"  # the round above is fitted to this mode's slots
radio_range_m = {_RANGE_M}
"""


def relay_site(folder: Path, round_s: float | None = None) -> Site:
    """A rough grid. The gateway, its first mote, stands in a corner."""
    chance = np.random.default_rng(0)
    rows = ["id,x_m,y_m,anchor,true_x_m,true_y_m"]
    for address in range(_COLUMNS * _ROWS):
        column, row = divmod(address, _ROWS)
        anchor = column % 3 == 0 and row in (0, _ROWS - 1)
        true_m = _SPACING_M * np.array([column, row]) + chance.uniform(-1, 1, 2)
        x_m, y_m = true_m if anchor else true_m + chance.uniform(-1, 1, 2)
        rows.append(
            f"m{address},{x_m:.2f},{y_m:.2f},{'yes' if anchor else 'no'},{true_m[0]:.2f},{true_m[1]:.2f}"
        )
    tables = _TABLES + (f"round_s = {round_s}\n" if round_s else "")
    return small_site(folder, tables, "\n".join(rows) + "\n", "relay")


def hops(site: Site) -> int:
    """From the gateway to the furthest mote, by the shortest way that the radios allow."""
    places_m = np.array([(mote.true_x_m, mote.true_y_m) for mote in site.motes])
    in_range = np.linalg.norm(places_m[:, None] - places_m, axis=2) <= site.simulation.radio_range_m
    return int(shortest_path(in_range, unweighted=True, indices=0).max())


def missing_records(run: Path) -> tuple[int, int]:
    """Of the steps that the motes took from boot to the last round: how many are missing, and of how many."""
    with Recording.open(run) as recording:
        motes, last_round = len(recording.site.motes), recording.last_round
        records = [(one.address, one.step, number) for number, some in recording.rounds() for one in some]
    newest = {address: (step, number) for address, step, number in records}
    taken = sum(step + 1 + (last_round or 0) - number for step, number in newest.values())
    taken += (motes - len(newest)) * ((last_round or 0) + 1)
    return taken - len(records), taken


def main(rounds: int = 1000) -> int:
    site, run = relay_site(_FOLDER, _ROUND_S), _FOLDER / "run.db"
    planned = timing(site)
    print(
        f"{len(site.motes)} motes, {hops(site)} hops, {planned.slots} slots, {LOSS:.0%} loss, "
        f"{rounds} rounds of {planned.round_ms / 1000} s, through one gateway.",
        flush=True,
    )
    outcome = simulate_and_verify(site, run, rounds, loss=LOSS, gateway="m0", overwrite=True).outcome
    missing, taken = missing_records(run)
    print(f"Recorded {taken - missing} of {taken} mote-rounds in {run}. verify: {outcome}.")
    return int(missing != 0 or outcome != "agrees" or hops(site) < _FEWEST_HOPS)


if __name__ == "__main__":
    exit_with(main, *map(int, sys.argv[1:2]))
