"""The paper's three experiments at its size, on virtual boards, each verified: `make scenarios`."""

import time
from pathlib import Path

from motefield.examples.folder import claim_files
from motefield.examples.paper_sites import localization_files, methane_files, tracking_files
from motefield.results.accuracy import accuracy_lines
from motefield.results.gathering import read_results
from motefield.site.loading.load import load_site
from tests.measurements.trials.running import exit_with, simulate_and_verify

_FOLDER = Path("out/scenarios")
_SCENARIOS = (
    ("localization", localization_files, 20),
    ("methane", methane_files, 100),
    ("tracking", tracking_files, 50),
)


def run_scenario(folder: Path, files: dict[str, str], rounds: int) -> int:
    """Print the verdict and the errors, and return the exit code of `verify`."""
    run, began_s = folder / "run.db", time.monotonic()
    with claim_files(folder, [*files, run.name]):
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8", newline="\n")
        verdict = simulate_and_verify(load_site(folder), run, rounds)
    print(*verdict.lines(), *accuracy_lines(read_results(run)), sep="\n")
    print(f"Recording: {run}, made and verified in {time.monotonic() - began_s:.0f} s\n", flush=True)
    return verdict.exit_code


if __name__ == "__main__":
    exit_with(
        lambda: max(run_scenario(_FOLDER / name, files(), rounds) for name, files, rounds in _SCENARIOS)
    )
