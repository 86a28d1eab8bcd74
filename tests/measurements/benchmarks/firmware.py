"""The built firmware in a 32-bit, single-precision MicroPython, with a full table of neighbours."""

import json
import os
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from mote.wire.updates import FIRMWARE_ID
from motefield.boards.doctor.estimators import check_answers, check_pace
from motefield.boards.flash.files import firmware_files
from motefield.boards.flash.repl import BoardError
from motefield.boards.remote import bundle
from motefield.errors import MotefieldError
from motefield.examples.init import example_files
from motefield.site.loading.load import load_site
from motefield.site.model import Site
from motefield.site.settings.heap import INTERNAL_HEAP_BYTES, WORKING_BYTES, heap_bytes, needs_psram
from motefield.site.settings.mote_settings import timing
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
_FIT_ROUNDS, _DUTY_ROUNDS = 9, 70  # the latter takes in three checkpoints and a logged status
_UPDATE_NUMBER, _TRIAL_ROUNDS = 1_800_000_000, 10
_LANDFILL_FIELD = "[field]\ngrid = [8, 8]\nx_m = [0, 100]\ny_m = [0, 100]\n"
_TARGET = '[[tracking.targets]]\nid = "T{}"\nx_m = 50\ny_m = 50\n'
_OTHER_SITES = {  # what takes the place of the landfill's map
    "no map": "",
    "16 x 16 grid": _LANDFILL_FIELD.replace("8, 8", "16, 16"),
    "leaks": "[leaks]\nx_m = [0, 100]\ny_m = [0, 100]\n",
    "4 targets": "".join(map(_TARGET.format, range(4))),
    "12 targets": "".join(map(_TARGET.format, range(12))),
    "light sleep": _LANDFILL_FIELD + "[network]\nround_s = 60\n",
    "6 neighbours": _LANDFILL_FIELD + "[network]\nmax_neighbours = 6\n",
}
_FAILED_THOUGH_SOUND = ("landfill", "4 targets")  # doctor finds 23.5 and 20.8 KiB free, and asks for 24


def round_parts(folder: Path) -> Iterator[Figure]:
    air_bytes = max(_settled(_landfill(folder), folder, _SETTLED_ROUNDS).air_bytes)
    yield Figure("bytes on air per round", str(air_bytes), "at most 1800", air_bytes <= 1800)


def heap(folder: Path) -> Iterator[Figure]:
    site, rounds = _landfill(folder), int(os.environ.get("ROUNDS", 1000))
    desk = _settled(site, folder, _SETTLED_ROUNDS)
    live, turn = max(desk.live_bytes), statistics.median_high(desk.turn_bytes)
    yield Figure("live heap, ring included", f"{live / _KIB:.1f} KiB", "at most 90 KiB", live <= 90 * _KIB)
    yield Figure("allocated for one neighbour's packets", f"{turn} bytes", "at most 2000", turn <= 2000)
    desk, printed = run_mote(site, _MIDDLE_MOTE, folder / "mote", _WROOM_BYTES, rounds)
    ran = max(len(desk.live_bytes) - 1, 0)
    if printed and "MemoryError" not in printed:
        raise MotefieldError(f"The mote stopped:\n{printed}")
    yield Figure("rounds in a WROOM's heap", str(ran), str(rounds), ran == rounds)
    if ran >= 4 * _SETTLED_ROUNDS:
        growth = max(desk.live_bytes[-ran // 4 :]) - max(desk.live_bytes[ran // 4 : ran // 2])
        yield Figure("its growth over them", f"{growth} bytes", "under 1 KiB", growth < _KIB)
    yield from _duties(site, folder)
    yield _known_answers(site, folder)
    yield _fit("landfill", site, live)
    yield from _doctors_heap("landfill", site, folder, live)
    for name, tables in _OTHER_SITES.items():
        site = _landfill(folder, tables)
        live = max(_settled(site, folder, _FIT_ROUNDS).live_bytes)
        yield _fit(name, site, live)
        yield from _doctors_heap(name, site, folder, live)
    site = _landfill(folder, _LANDFILL_FIELD.replace("8, 8", "4, 4"))  # leaves room for a longer queue
    yield _carried("as the gateway, 4 x 4 grid", site, folder, Gateway(), has_kernels=True)


def _duties(site: Site, folder: Path) -> Iterator[Figure]:
    """In a WROOM's heap, with the kernels and with their twins."""
    firmware = firmware_files() | {FIRMWARE_ID: b"00000001"}
    update = bundle.sign(bundle.pack(site, firmware, KEYS), _UPDATE_NUMBER, KEYS)
    for has_kernels, suffix in ((True, ""), (False, ", on the twins")):
        for name, duty in (("as a relay", Relay()), ("as the gateway", Gateway())):
            yield _carried(name + suffix, site, folder, duty, has_kernels)
        updating = Update(update)
        _run_duty(site, folder, updating, has_kernels)
        for _ in range(2):  # to unpack it, and to try it
            boot_mote(site, folder / "mote", _WROOM_BYTES, _TRIAL_ROUNDS)
        record = json.loads((folder / "mote" / "boot.json").read_bytes())
        is_in = record.get("update") == _UPDATE_NUMBER and record["phase"] == "" and not record["crashes"]
        is_done = is_in and updating.passed_on_bytes >= len(update.content)
        yield Figure(f"an update{suffix}", "installed" if is_done else "failed", "installed", is_done)


def _carried(name: str, site: Site, folder: Path, duty: NoDuty, has_kernels: bool) -> Figure:
    printed = _run_duty(site, folder, duty, has_kernels)
    share = duty.done_bytes / (_DUTY_ROUNDS * len(site.motes) * timing(site).record_bytes)
    measured = "crashed" if printed else f"{share:.1f} x the site's"
    return Figure(f"bytes {name}", measured, "at least 1 x", not printed and share >= 1)


def _run_duty(site: Site, folder: Path, duty: NoDuty, has_kernels: bool) -> str:
    """What the interpreter printed."""
    return run_mote(
        site, _MIDDLE_MOTE, folder / "mote", _WROOM_BYTES, _DUTY_ROUNDS, duty=duty, has_kernels=has_kernels
    )[1]


def _fit(name: str, site: Site, live_bytes: int) -> Figure:
    error = heap_bytes(site) / live_bytes - 1
    measured = f"{error:+.1%} of {live_bytes / _KIB:.1f} KiB"
    return Figure(f"plan's heap: {name}", measured, "within 4%", abs(error) <= 0.04)


def _doctors_heap(name: str, site: Site, folder: Path, live_bytes: int) -> Iterator[Figure]:
    """Doctor must pass a WROOM that `plan` accepts, and fail one where the running mote is short."""
    is_short = _WROOM_BYTES - live_bytes < WORKING_BYTES
    if needs_psram(site, "esp32") and not is_short:
        return
    board = ExaminedBoard(site, _MIDDLE_MOTE, folder / "mote", _WROOM_BYTES)
    try:
        status: str = next(check_pace(cast(Any, board))).status
    except BoardError as error:
        if "MemoryError" not in str(error):
            raise
        status = "fail"
    expected = "fail" if is_short else "pass"
    yield Figure(
        f"doctor on a WROOM's heap: {name}",
        status,
        expected,
        status == expected,
        name in _FAILED_THOUGH_SOUND,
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
