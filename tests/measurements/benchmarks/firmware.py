"""The built firmware in a 32-bit, single-precision MicroPython, with a full table of neighbours."""

import json
import os
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, cast

from mote.wire.updates import FIRMWARE_ID
from motefield.boards.doctor.estimators import check_answers
from motefield.boards.flash.files import firmware_files
from motefield.boards.flash.heap import INTERNAL_HEAP_BYTES, spare_bytes
from motefield.boards.flash.live_heap import live_bytes
from motefield.boards.remote import bundle
from motefield.errors import MotefieldError
from motefield.examples.init import example_files
from motefield.site.loading.load import load_site
from motefield.site.model import Site
from motefield.site.settings.mote_settings import mote_settings, timing
from tests.measurements.benchmarks.figure import Figure
from tests.measurements.heap.duties import Gateway, NoDuty, Relay, Update
from tests.measurements.heap.examined import ExaminedBoard
from tests.measurements.heap.hardware import Hardware
from tests.measurements.heap.running import boot_mote, run_mote
from tests.support.keys import KEYS

_KIB = 1024
_ROOMY_BYTES, _WROOM_BYTES = 400 * _KIB, INTERNAL_HEAP_BYTES["esp32"]
_MIDDLE_MOTE = 11  # of the landfill. It is no anchor, and has a full table
_SETTLED_ROUNDS = 42  # the gas sensor is warm, and two checkpoints have passed
_FIT_ROUNDS, _DUTY_ROUNDS = 22, 70  # one checkpoint; three, and a logged status
_UPDATE_NUMBER, _TRIAL_ROUNDS = 1_800_000_000, 10
_EXTRA_HEAP_BYTES = range(0, 1800, 300)
_LANDFILL_FIELD = "[field]\ngrid = [8, 8]\nx_m = [0, 100]\ny_m = [0, 100]\n"
_TARGET = '[[tracking.targets]]\nid = "T{}"\nx_m = 50\ny_m = 50\n'
_LEAST_SYSTEM_BYTES, _MOST_EXCESS_BYTES = 25_000, 4 * _KIB


def _map(side: int) -> str:
    return _LANDFILL_FIELD.replace("8, 8", f"{side}, {side}")


def _targets(count: int) -> str:
    return "".join(map(_TARGET.format, range(count)))


# What takes the place of the landfill's map.
_WROOM_SITES = {
    "no map": "",
    "5 x 5 grid": _map(5),
    "2 targets": _targets(2),
}
_SITES = _WROOM_SITES | {
    "8 x 8 grid": _LANDFILL_FIELD,
    "16 x 16 grid": _map(16),
    "leaks": "[leaks]\nx_m = [0, 100]\ny_m = [0, 100]\n",
    "12 targets": _targets(12),
    "light sleep": _LANDFILL_FIELD + "[network]\nround_s = 60\n",
    "6 neighbours": _LANDFILL_FIELD + "[network]\nmax_neighbours = 6\n",
}


def round_parts(folder: Path) -> Iterator[Figure]:
    air_bytes = max(_settled(_landfill(folder), folder, _SETTLED_ROUNDS).air_bytes)
    yield Figure("bytes on air per round", str(air_bytes), "at most 1800", air_bytes <= 1800)


def heap(folder: Path) -> Iterator[Figure]:
    for name, tables in _SITES.items():
        site = _landfill(folder, tables)
        desk = _settled(site, folder, _FIT_ROUNDS)
        yield _fit(name, site, max(desk.live_bytes))
        if name in _WROOM_SITES:
            spare = spare_bytes(site, "esp32")
            yield Figure("  left of a WROOM's heap", f"{spare / _KIB:.1f} KiB", "at least 0", spare >= 0)
        if tables == _LANDFILL_FIELD:
            turn = statistics.median_high(desk.turn_bytes)
            yield Figure(
                "  allocated for a neighbour's packets", f"{turn} bytes", "at most 2000", turn <= 2000
            )
    count, site = _largest_for_a_wroom(folder, _targets, range(12, 0, -1))
    desk, printed = _run_duty(site, folder, Gateway(), has_kernels=True)  # its rounds outrun one serial line
    yield Figure(f"as the gateway, {count} targets", "crashed" if printed else "ran", "ran", not printed)
    yield _left_to_wifi(desk.least_system_bytes)
    yield from _fetches(f"{count} targets", site, folder)
    side, site = _largest_for_a_wroom(folder, _map, range(12, 1, -1))
    yield Figure("the rows below: a WROOM's largest grid", f"{side} x {side}", "at least 5 x 5", side >= 5)
    yield from _long_run(site, folder)
    yield from _duties(site, folder, has_kernels=True)
    yield _known_answers(site, folder)
    # The rule counts on the machine code, so only a site with some heap to spare survives its failure.
    yield from _duties(_landfill(folder, _map(5)), folder, has_kernels=False)
    site = _landfill(folder, _map(2))  # leaves room for a longer queue
    yield from _carried("as the gateway, 2 x 2 grid", site, folder, Gateway(), has_kernels=True)


def _largest_for_a_wroom(folder: Path, tables: Callable[[int], str], sizes: range) -> tuple[int, Site]:
    for size in sizes:
        if spare_bytes(site := _landfill(folder, tables(size)), "esp32") >= 0:
            return size, site
    raise MotefieldError(f"Not even this fits a WROOM:\n{tables(sizes[-1])}")


def _long_run(site: Site, folder: Path) -> Iterator[Figure]:
    rounds = int(os.environ.get("ROUNDS", 1000))
    desk, printed = run_mote(site, _MIDDLE_MOTE, folder / "mote", _WROOM_BYTES, rounds)
    ran = max(len(desk.live_bytes) - 1, 0)
    if printed and "MemoryError" not in printed:
        raise MotefieldError(f"The mote stopped:\n{printed}")
    yield Figure("rounds in a WROOM's heap", str(ran), str(rounds), ran == rounds)
    if ran >= 4 * _SETTLED_ROUNDS:
        growth = max(desk.live_bytes[-ran // 4 :]) - max(desk.live_bytes[ran // 4 : ran // 2])
        yield Figure("its growth over them", f"{growth} bytes", "under 1 KiB", growth < _KIB)
    yield _left_to_wifi(desk.least_system_bytes)


def _left_to_wifi(least_bytes: int) -> Figure:
    is_enough = least_bytes >= _LEAST_SYSTEM_BYTES
    return Figure("  least left to Wi-Fi", f"{least_bytes} bytes", "at least 25 kB", is_enough)


def _firmware_update(site: Site) -> bundle.Bundle:
    firmware = firmware_files() | {FIRMWARE_ID: b"00000001"}
    return bundle.sign(bundle.pack(site, firmware, KEYS), _UPDATE_NUMBER, KEYS)


def _fetches(name: str, site: Site, folder: Path) -> Iterator[Figure]:
    """It is chance whether a large block finds a hole, so several heaps are tried."""
    update, limit_bytes = _firmware_update(site), _WROOM_BYTES - spare_bytes(site, "esp32")
    least, done = [], 0
    for extra_bytes in _EXTRA_HEAP_BYTES:
        duty = Update(update)
        heap_bytes = limit_bytes + extra_bytes
        desk, _ = run_mote(site, _MIDDLE_MOTE, folder / "mote", heap_bytes, _DUTY_ROUNDS, duty=duty)
        least.append(desk.least_system_bytes)
        done += duty.passed_on_bytes >= len(update.content)
    yield Figure(f"updates fetched and passed on, {name}", str(done), str(len(least)), done == len(least))
    yield _left_to_wifi(min(least))


def _duties(site: Site, folder: Path, has_kernels: bool) -> Iterator[Figure]:
    """In a WROOM's heap, with the kernels or with their twins."""
    update = _firmware_update(site)
    suffix = "" if has_kernels else ", on the twins, 5 x 5"
    for name, duty in (("as a relay", Relay()), ("as the gateway", Gateway())):
        yield from _carried(name + suffix, site, folder, duty, has_kernels)
    updating = Update(update)
    boots = [_run_duty(site, folder, updating, has_kernels)]
    for _ in range(2):  # to unpack it, and to try it
        boots.append(boot_mote(site, folder / "mote", _WROOM_BYTES, _TRIAL_ROUNDS))
    record = json.loads((folder / "mote" / "boot.json").read_bytes())
    is_in = record.get("update") == _UPDATE_NUMBER and record["phase"] == "" and not record["crashes"]
    is_done = is_in and updating.passed_on_bytes >= len(update.content)
    yield Figure(f"an update{suffix}", "installed" if is_done else "failed", "installed", is_done)
    yield _left_to_wifi(min(desk.least_system_bytes for desk, _ in boots))


def _carried(name: str, site: Site, folder: Path, duty: NoDuty, has_kernels: bool) -> Iterator[Figure]:
    desk, printed = _run_duty(site, folder, duty, has_kernels)
    share = duty.done_bytes / (_DUTY_ROUNDS * len(site.motes) * timing(site).record_bytes)
    measured = "crashed" if printed else f"{share:.1f} x the site's"
    yield Figure(f"bytes {name}", measured, "at least 1 x", not printed and share >= 1)
    yield _left_to_wifi(desk.least_system_bytes)


def _run_duty(site: Site, folder: Path, duty: NoDuty, has_kernels: bool) -> tuple[Hardware, str]:
    return run_mote(
        site, _MIDDLE_MOTE, folder / "mote", _WROOM_BYTES, _DUTY_ROUNDS, duty=duty, has_kernels=has_kernels
    )


def _fit(name: str, site: Site, measured_bytes: int) -> Figure:
    excess = live_bytes(json.loads(mote_settings(site, _MIDDLE_MOTE))) - measured_bytes
    measured = f"{measured_bytes / _KIB:.1f} {excess / _KIB:+.1f} KiB"
    return Figure(
        f"live heap, and plan's: {name}", measured, "+0 to +4 KiB", 0 <= excess <= _MOST_EXCESS_BYTES
    )


def _known_answers(site: Site, folder: Path) -> Figure:
    board = ExaminedBoard(site, _MIDDLE_MOTE, folder / "mote", _WROOM_BYTES)
    wrong = [found.remedy for found in check_answers(cast(Any, board)) if found.remedy]
    return Figure("known answers in a WROOM's heap", "wrong" if wrong else "right", "right", not wrong)


def _landfill(folder: Path, tables: str = _LANDFILL_FIELD) -> Site:
    for name, text in example_files("landfill").items():
        (folder / name).write_text(text.replace("[network]\n", "").replace(_LANDFILL_FIELD, tables))
    return load_site(folder)


def _settled(site: Site, folder: Path, rounds: int) -> Hardware:
    desk, printed = run_mote(site, _MIDDLE_MOTE, folder / "mote", _ROOMY_BYTES, rounds)
    if printed:
        raise MotefieldError(f"The mote stopped:\n{printed}")
    last = [record for record in desk.records if record.is_round][-1]
    ranged = sum(link.measured for link in last.links(site.link_width))
    if ranged < len(desk.echoes.neighbours) or not last.health or last.health.refused_frames:
        raise MotefieldError(f"The mote ranged only {ranged} neighbours, or refused some: {last.health}.")
    return desk
