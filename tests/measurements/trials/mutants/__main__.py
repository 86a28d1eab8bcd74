"""`make mutants [SEED=S] [COUNT=N] [ONLY=estimators|drivers]`. See docs/verify.md."""

import argparse
import logging
import multiprocessing
import os
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.measurements.trials.mutants import trial
from tests.measurements.trials.mutants.mutation import DRIVERS, FILES, Mutant, all_mutants
from tests.measurements.trials.mutants.scenarios import DRIVER_SCENARIOS, SCENARIOS
from tests.measurements.trials.mutants.trial import Outcome, SoundRun
from tests.measurements.trials.running import exit_with

_TARGET = 0.95
_PROGRESS_MUTANTS = 50
_GROUPS = {"estimators": (FILES, SCENARIOS), "drivers": (DRIVERS, DRIVER_SCENARIOS)}
_sound_runs: list[SoundRun] = []  # the workers inherit them


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.measurements.trials.mutants")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", choices=_GROUPS, help="without it, each group has its own count and target")
    parser.add_argument("patterns", nargs="*", help="files to alter, such as 'mote/tasks/*.py'")
    options = parser.parse_args(arguments)
    wanted = {mutant.file for mutant in all_mutants(tuple(options.patterns))}
    groups = {
        name: (
            tuple(file for file in wanted if (file in DRIVERS) == (name == "drivers"))
            if options.patterns
            else files
        )
        for name, (files, _) in _GROUPS.items()
        if options.only in (None, name)
    }
    if not any(groups.values()) or min(options.count, options.jobs) < 1:
        parser.error(
            "give a count and jobs of at least 1, and patterns that match files such as mote/node.py"
        )
    return max(_try_group(name, files, options) for name, files in groups.items() if files)


def _try_group(group: str, files: tuple[str, ...], options: argparse.Namespace) -> int:
    possible = all_mutants(files)
    _sound_runs.clear()
    mutants = random.Random(options.seed).sample(possible, min(options.count, len(possible)))
    print(
        f"Seed {options.seed}: {len(mutants)} of {len(possible)} possible mutants of the {group}.", flush=True
    )
    logging.disable(logging.WARNING)  # the scenarios' sites are poor on purpose
    with tempfile.TemporaryDirectory() as folder:
        for name, scenario in _GROUPS[group][1].items():
            _sound_runs.append(SoundRun(name, scenario, Path(folder)))
            if (verdict := _sound_runs[-1].verdict).exit_code:
                print(f"The unaltered firmware fails in {name!r}:", *verdict.lines(), sep="\n")
                return 1
        outcomes = []
        with multiprocessing.get_context("fork").Pool(options.jobs, trial.limit_memory) as pool:
            jobs = [(mutant, Path(folder)) for mutant in mutants]
            for mutant, outcome in zip(mutants, pool.imap(_try, jobs), strict=True):
                outcomes.append(outcome)
                if outcome.kind in (trial.MISSED, trial.UNCHECKED):
                    print(f"{outcome.kind}: {mutant}: {outcome.detail}", flush=True)
                if len(outcomes) % _PROGRESS_MUTANTS == 0:
                    print(
                        f"{len(outcomes)} tried: {dict(Counter(one.kind for one in outcomes))}",
                        file=sys.stderr,
                    )
    return _summarize(outcomes)


def _try(job: tuple[Mutant, Path]) -> Outcome:
    mutant, folder = job
    try:
        return trial.try_mutant(mutant, _sound_runs, folder / f"{os.getpid()}.db")
    except Exception as error:  # a traceback from verify is no verdict
        return Outcome(trial.MISSED, f"verify raised {error!r}")


def _summarize(outcomes: list[Outcome]) -> int:
    counts = Counter(outcome.kind for outcome in outcomes)
    for kind in (
        trial.NEVER_RAN,
        trial.UNCHANGED,
        trial.CRASHED,
        trial.DISAGREES,
        trial.UNCHECKED,
        trial.MISSED,
    ):
        print(f"{counts[kind]:5} {kind}")
    caught = counts[trial.DISAGREES] + counts[trial.UNCHECKED]
    changed = caught + counts[trial.MISSED]
    cpu_s = sum(outcome.cpu_s for outcome in outcomes) / len(outcomes)
    print(
        f"Of {changed} that changed a result, verify caught {caught}: {caught / max(changed, 1):.1%}, "
        f"against a target of {_TARGET:.0%}. A mutant took {cpu_s:.1f} CPU-seconds."
    )
    return int(not changed or caught < _TARGET * changed)


if __name__ == "__main__":
    exit_with(main, sys.argv[1:])
