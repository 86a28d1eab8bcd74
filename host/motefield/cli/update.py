"""`motefield update`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

import motefield
from motefield.cli.options import GatewayPort, SitePath, Wait
from motefield.cli.status import versions
from motefield.cli.terminal import StageProgress, print_table

if TYPE_CHECKING:
    from motefield.boards.remote.reports import MoteStatus
    from motefield.boards.remote.update import UpdateResult


def update(
    site_path: SitePath,
    port: GatewayPort = None,
    wait_s: Wait = None,
    revoke: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Change the network key, and leave this lost mote out. Repeatable."),
    ] = None,
) -> None:
    """Send the site's settings and the firmware to every mote, over the air."""
    with StageProgress() as progress:
        result = motefield.update(
            site_path, port, revoke=revoke or (), wait_s=wait_s, on_progress=partial(progress.show, "Update")
        )
    rows = [(mote.id, *versions(mote), _outcome(result, mote)) for mote in result.status.motes]
    print_table([("Id", "Firmware", "Settings", "Result"), *rows])
    for lost in result.status.missing:
        if lost.id in result.revoked:
            print(f"{lost.id} is revoked. Only a board that is flashed after that can take its row.")
        else:
            print(f"{lost.id} did not answer. It will get the update when it is back in reach.")
            if revoke:
                print(f"If an earlier version flashed {lost.id}, it is left out until you flash it again.")
    if result.number is None:
        print("No update was needed.")
    else:
        done = len(rows) - len(result.rejected) - len(result.pending)
        print(f"Update {result.number} runs on {done} of {len(rows) + len(result.status.missing)} motes.")
    if not result.ok or any(mote.own_code_fault for mote in result.status.motes):
        raise typer.Exit(1)


def _outcome(result: "UpdateResult", mote: "MoteStatus") -> str:
    if mote in result.rejected:
        return f"rolled back or refused: {mote.last_crash}"
    if mote in result.pending:
        return f"not confirmed; last heard {mote.heard_rounds_ago} rounds ago. See `motefield status`"
    return f"up to date, but {mote.own_code_fault}" if mote.own_code_fault else "up to date"
