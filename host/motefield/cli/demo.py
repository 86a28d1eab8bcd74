"""`motefield demo`."""

from pathlib import Path
from typing import Annotated

import typer

import motefield
from motefield.cli.terminal import round_progress


def demo(
    folder: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the site, run and report.")
    ] = Path("out/demo"),
) -> None:
    """Map a landfill and find a leak on virtual boards, verify both runs and write their reports."""
    from motefield.examples.demo import LEAK_ROUNDS, LOSS, ROUNDS

    typer.echo(f"Running a landfill, then a well pad, on virtual boards at {LOSS:.0%} packet loss.", err=True)
    with round_progress(ROUNDS + LEAK_ROUNDS) as on_progress:
        landfill = motefield.demo(folder, on_progress=on_progress)
    wellpad = landfill.wellpad
    assert wellpad
    print(*landfill.verdict.lines(), *landfill.accuracy, sep="\n")
    print(f"Site: {landfill.site}\nRecording: {landfill.run}\nReport: {landfill.report}\n")
    print(
        "The well pad:",
        wellpad.verdict.lines()[0],
        *wellpad.accuracy,
        f"Its report: {wellpad.report}",
        sep="\n",
    )
    raise typer.Exit(landfill.verdict.exit_code or wellpad.verdict.exit_code)
