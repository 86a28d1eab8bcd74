"""`python -m tests.measurements.trials.faults [FIRST[-LAST]]`. The recording of a seed that fails is kept."""

import logging
import re
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from tests.measurements.trials.faults.trial import run_trial
from tests.measurements.trials.running import exit_with

_FOLDER = Path("out/faults")


def main(arguments: list[str]) -> int:
    match = re.fullmatch(r"(\d+)(?:-(\d+))?", " ".join(arguments) or "0-99")
    seeds = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not seeds:
        print("Error: give one seed or a range of them, as in SEEDS=7 or SEEDS=0-99.", file=sys.stderr)
        return 2
    failed = []
    # What collect would warn of is meant to happen here.
    pool = ProcessPoolExecutor(initializer=logging.disable, initargs=(logging.WARNING,))
    try:
        for job in as_completed([pool.submit(run_trial, _FOLDER / str(seed), seed) for seed in seeds]):
            outcome = job.result()
            print(outcome, flush=True)
            if outcome.complaints:
                failed.append(outcome.seed)
            else:
                shutil.rmtree(_FOLDER / str(outcome.seed))
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"{len(seeds) - len(failed)} of {len(seeds)} schedules hold.")
    if failed:
        print(f"The recordings of seeds {sorted(failed)} are in {_FOLDER}.")
    return int(bool(failed))


if __name__ == "__main__":
    exit_with(main, sys.argv[1:])
