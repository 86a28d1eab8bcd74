"""`motefield leaks`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import motefield
from motefield.cli.options import Readings, Wind
from motefield.cli.results import Format, as_utf8


def leaks(
    source: Annotated[Path, typer.Argument(metavar="SITE|RUN", help="A site with its logs, or a recording.")],
    readings: Readings = None,
    wind: Wind = None,
    layout: Annotated[Format, typer.Option("--format", help="The table's format.")] = Format.CSV,
) -> None:
    """Find leaks centrally, with no boards, and print them as a table.

    With logs, the sensors stand where the motes' table says.
    """
    from motefield.estimators.leaks.find import names_a_site
    from motefield.output.export.export import write_leaks
    from motefield.recording.store import Recording

    site = motefield.load_site(source, localizes=False) if names_a_site(source) else None
    found = motefield.leaks(site or source, readings=readings, wind=wind)
    if site is None:
        with Recording.open(source) as recording:
            site = recording.site
    write_leaks(found, site.geography, as_utf8(sys.stdout), layout.value)
