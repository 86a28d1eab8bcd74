"""The main job from end to end, on virtual boards."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from motefield.collecting.collect import CollectSummary
from motefield.errors import MotefieldError
from motefield.estimators.leaks.wording import read_leak_lines
from motefield.examples.folder import claim_files
from motefield.examples.init import example_files
from motefield.output.report.report import report
from motefield.results.accuracy import accuracy_lines
from motefield.results.findings import finding_lines
from motefield.results.gathering import read_results
from motefield.site.loading.load import SITE_FILE, load_site
from motefield.verification.verdict import Verdict
from motefield.virtual.simulate import simulate

ROUNDS = 100
LEAK_ROUNDS = 150
LOSS = 0.1
Progress = Callable[[CollectSummary], None]


@dataclass(frozen=True)
class DemoResult:
    """Of the landfill. `wellpad` is the same for the leak search."""

    verdict: Verdict
    accuracy: list[str]
    site: Path
    run: Path
    report: Path
    wellpad: "DemoResult | None" = None


def demo(folder: str | Path = "out/demo", *, on_progress: Progress | None = None) -> DemoResult:
    """Simulate, verify and report the landfill in `folder`, and the well pad in its wellpad/."""
    folder = Path(folder)
    landfill = _run_example("landfill", folder, ROUNDS, on_progress)

    def count_on(summary: CollectSummary) -> None:
        if on_progress:
            on_progress(replace(summary, rounds=ROUNDS + summary.rounds))

    return replace(landfill, wellpad=_run_example("wellpad", folder / "wellpad", LEAK_ROUNDS, count_on))


def _run_example(name: str, folder: Path, rounds: int, on_progress: Progress | None) -> DemoResult:
    site, run, html = folder / SITE_FILE, folder / "run.db", folder / "report.html"
    files = example_files(name)
    with claim_files(folder, [*files, run.name, html.name]):
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8", newline="\n")
        if not simulate(load_site(site), run, rounds=rounds, loss=LOSS, on_progress=on_progress).finished:
            raise MotefieldError("The demo was stopped before its last round. Run it again.")
        verdict = report(run, html)
    results = read_results(run)
    lines = [*accuracy_lines(results), *read_leak_lines(run), *finding_lines(results.findings)]
    return DemoResult(verdict, lines, site, run, html)
