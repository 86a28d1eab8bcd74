"""`motefield status`."""

import dataclasses
import json
from typing import TYPE_CHECKING, Annotated

import typer

import motefield
from motefield.cli.options import GatewayPort, SitePath, Wait
from motefield.cli.terminal import print_table

if TYPE_CHECKING:
    from motefield.boards.remote.reports import MissingMote, MoteStatus

_HEADINGS = ("Id", "Heard", "Hops", "Links", "Battery", "Heap", "Reboots", "Firmware", "Settings", "Backlog")
_SYSTEM_HEADINGS = ("System free", "Least")


def status(
    site_path: SitePath,
    port: GatewayPort = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    wait_s: Wait = None,
) -> None:
    """Show the health of every mote, through one attached mote."""
    found = motefield.status(site_path, port, wait_s=wait_s)
    if as_json:
        print(json.dumps({"version": 1, **dataclasses.asdict(found)}, indent=2))
    else:
        print_table([_HEADINGS + _SYSTEM_HEADINGS, *map(_row, found.motes)])
        for mote in found.motes:
            for note in _notes(mote):
                print(f"{mote.id}: {note}")
        for lost in found.missing:
            print(f"{lost.id}: MISSING. {_last_heard(lost)}")
        print(f"{len(found.motes)} answered and {len(found.missing)} did not, by round {found.round}.")
    if found.missing:
        raise typer.Exit(1)


def versions(mote: "MoteStatus") -> tuple[str, str]:
    return (
        mote.firmware + " differs" * (not mote.firmware_is_current),
        mote.settings + " differ" * (not mote.settings_are_current),
    )


def _last_heard(mote: "MissingMote") -> str:
    if mote.heard_by is None:
        return "No neighbour knows when it was last heard."
    return f"{mote.heard_by} last heard it {mote.heard_rounds_ago} rounds ago."


def _row(mote: "MoteStatus") -> tuple[str, ...]:
    system_bytes = mote.free_system_bytes, mote.least_system_bytes
    return (
        mote.id,
        f"{mote.heard_rounds_ago} ago" if mote.heard_rounds_ago else "now",
        f"{mote.hops} via {mote.parent}" if mote.parent else "USB",
        f"{mote.neighbours} at {mote.link_quality:.0%}" if mote.neighbours else "none",
        f"{mote.battery_v:.2f} V" if mote.battery_v else "-",
        f"{mote.free_heap_bytes // 1024} KiB",
        str(mote.reboots),
        *versions(mote),
        f"{mote.backlog_bytes / 1024:.0f} KiB",
        *("-" if count is None else f"{count // 1024} KiB" for count in system_bytes),
    )


def _notes(mote: "MoteStatus") -> list[str]:
    notes = list(mote.faults)
    if mote.espnow_restarts or mote.uwb_restarts:
        notes.append(f"radio restarts since boot: ESP-NOW {mote.espnow_restarts}, UWB {mote.uwb_restarts}")
    if mote.dropped_bytes:
        notes.append(f"{mote.dropped_bytes // 1024} KiB of its log were dropped before they were collected")
    if mote.on_trial:
        notes.append("its update is still on trial")
    if mote.rejected_update > mote.update:
        notes.append("it rolled back or refused the last update")
    if mote.last_crash:
        notes.append(f"crashes: {mote.crashes}; last error: {mote.last_crash}")
    return notes
