"""The paper's three experiments at its size, on virtual boards, each verified: `make scenarios`."""

import sys
import time
from pathlib import Path

from motefield.cli.terminal import round_progress, show_log
from motefield.errors import MotefieldError
from motefield.examples.folder import claim_files
from motefield.examples.paper_sites import localization_files, methane_files, tracking_files
from motefield.results.accuracy import accuracy_lines
from motefield.results.gathering import read_results
from motefield.site.loading.load import load_site
from motefield.verification.verify import verify
from motefield.virtual.simulate import simulate

_FOLDER = Path("out/scenarios")
_SCENARIOS = (
    ("localization", localization_files, 20),
    ("methane", methane_files, 100),
    ("tracking", tracking_files, 50),
)


def run_scenario(folder: Path, files: dict[str, str], rounds: int) -> int:
    """Print the verdict and the errors, and return the exit code of `verify`."""
    run, began_s = folder / "run.db", time.monotonic()
    with claim_files(folder, [*files, run.name]), round_progress(rounds) as on_progress:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8", newline="\n")
        if not simulate(load_site(folder), run, rounds=rounds, on_progress=on_progress).finished:
            raise MotefieldError(f"{run} was stopped before its last round.")
    verdict = verify(run)
    print(*verdict.lines(), *accuracy_lines(read_results(run)), sep="\n")
    print(f"Recording: {run}, made and verified in {time.monotonic() - began_s:.0f} s\n", flush=True)
    return verdict.exit_code


if __name__ == "__main__":
    show_log()
    try:
        sys.exit(max(run_scenario(_FOLDER / name, files(), rounds) for name, files, rounds in _SCENARIOS))
    except MotefieldError as error:
        sys.exit(f"Error: {error}")
