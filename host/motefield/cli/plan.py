"""The commands that come before any board: `init` and `plan`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import motefield
from motefield.cli.options import Force, SitePath
from motefield.cli.terminal import print_finding, print_table

if TYPE_CHECKING:
    from motefield.planning.plan import Plan


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the site's files.")],
    example: Annotated[
        str,
        typer.Option(metavar="NAME", help="desk, rehearsal, landfill, wellpad, tracking or thermometers."),
    ] = "desk",
) -> None:
    """Write a commented site to edit."""
    site = motefield.init(folder, example)
    print(f"Wrote {site} and its other files beside it. Edit them, then check them with `motefield plan`.")


def plan(
    site_path: SitePath,
    picture: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.png", help="Default: plan.png beside the site."),
    ] = None,
    battery_wh: Annotated[float, typer.Option(metavar="WH", help="74 is a 20,000 mAh power bank.")] = 74.0,
    days: Annotated[float, typer.Option(metavar="N", help="How long a battery must last.")] = 1.0,
    sun_hours: Annotated[
        float, typer.Option(metavar="H", help="Hours of full sun a day, in the darkest month.")
    ] = 1.5,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    force: Force = False,
) -> None:
    """Say whether a site can work, and draw it.

    Exits with 1 if a check fails.
    """
    picture = picture or (site_path if site_path.is_dir() else site_path.parent) / "plan.png"
    found = motefield.plan(
        site_path, picture, battery_wh=battery_wh, days=days, sun_hours=sun_hours, overwrite=force
    )
    if as_json:
        print(json.dumps(found.as_json(), indent=2))
    else:
        _print_plan(found)
        print(f"Picture: {picture}")
    raise typer.Exit(0 if found.works else 1)


def _print_plan(found: "Plan") -> None:
    words = {None: "no one place", 0.0: "anchor"}
    rows = [(m.id, str(m.links), words.get(m.error_m) or f"{m.error_m:.2f} m") for m in found.motes]
    print_table([("Mote", "Links", "Expected error"), *rows])
    print()
    for check in found.checks:
        print_finding(check.status, check.name, check.facts, check.remedy, name_width=16)
    statuses = [check.status for check in found.checks]
    counts = {"Failed": "fail", "Warnings": "warning", "Not checked": "not checked"}
    headline = "Nothing fails." if found.works else "The site cannot work as it stands."
    print(f"\n{headline}", *(f"{word}: {statuses.count(s)}." for word, s in counts.items() if s in statuses))
