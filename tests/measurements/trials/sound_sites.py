"""`make sound-sites [SITES=N]`: how often `diagnose` finds fault with a site that has none.

Each seed scatters 6 to 12 motes and two plumes, and runs them on virtual boards at 10 % packet loss.
"""

import sys
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import motefield
from tests.measurements.trials.running import exit_with
from tests.support.small_sites import small_site

_FIRST_SEED = 9000  # nothing was tuned on these
_ROUNDS = 80
_MOST_WITH_FINDINGS = 0.02
_CORNERS = ((0, 0), (1, 0), (1, 1), (0, 1))
_TABLES = "[field]\ngrid = [4, 4]\n[gas]\nwarm_up_s = 5\n"


def main(sites: int = 100) -> int:
    faulted = 0
    for seed in range(_FIRST_SEED, _FIRST_SEED + sites):
        with TemporaryDirectory() as name:
            site, run = small_site(Path(name), _TABLES, _motes(Random(seed)), "sound"), Path(name, "run.db")
            motefield.simulate(site, run, rounds=_ROUNDS, seed=seed, loss=0.1)
            findings = motefield.diagnose(run)
        faulted += bool(findings)
        for finding in findings:
            print(f"Seed {seed}: {finding.message}", flush=True)
    print(
        f"{faulted} of {sites} sound sites have a finding; the target is at most {_MOST_WITH_FINDINGS:.0%}."
    )
    return int(faulted > _MOST_WITH_FINDINGS * sites)


def _motes(random: Random) -> str:
    """Three or four anchors near the corners. The other motes' guesses are 2 m off."""
    anchors, side_m = random.randint(3, 4), random.uniform(20, 30)
    lines = ["id,x_m,y_m,anchor,true_x_m,true_y_m"]
    for number in range(random.randint(6, 12)):
        if anchor := number < anchors:
            true_m = [side_m * (0.85 * corner + random.uniform(0, 0.15)) for corner in _CORNERS[number]]
        else:
            true_m = [random.uniform(0, side_m) for _ in "xy"]
        x_m, y_m = true_m if anchor else (random.gauss(metres, 2) for metres in true_m)
        lines.append(
            f"m{number},{x_m:.3f},{y_m:.3f},{'yes' if anchor else 'no'},{true_m[0]:.3f},{true_m[1]:.3f}"
        )
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    exit_with(main, *map(int, sys.argv[1:2]))
