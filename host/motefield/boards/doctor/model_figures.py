"""Whether the kernels' machine code works, and how far the board is from the model of the virtual ones."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from mote.wire import telemetry
from motefield.boards.doctor.board_under_test import BoardUnderTest
from motefield.boards.doctor.contact import FLASH
from motefield.boards.doctor.findings import Checkup, Figure, Finding, judged
from motefield.boards.flash.atomic import write_atomically
from motefield.errors import InputError
from motefield.recording.records import KERNEL_FAULTS
from motefield.virtual.onboard import chip_figures

_FORMAT = 1
_SPIRAM_KIB = 1024


def check_kernels(tested: BoardUnderTest) -> Iterator[Finding]:
    """Also leaves the figures in `tested`."""
    found = tested.call("figures", "measure")
    assumed = _assumed(chip_of(tested), found["mhz"], found["heap_kib"] > _SPIRAM_KIB)
    tested.figures += [
        Figure(name, round(value, 3), round(found[name], 3))
        for name, value in assumed.items()
        if name in found
    ]
    if found["kernels"] == telemetry.KERNELS_NATIVE:
        yield judged("kernels", "the machine code gives the known answers", None)
    elif fault := KERNEL_FAULTS.get(found["kernels"]):
        remedy = f"The mote works, but computes slowly. {FLASH} If that does not help, report this output."
        yield judged("kernels", fault, remedy)
    else:
        yield Finding("kernels", "not checked", "this chip has no machine code, and uses plain Python")


def chip_of(tested: BoardUnderTest) -> str:
    machine = tested.repl.run("import sys\nprint(getattr(sys.implementation, '_machine', ''))")
    kinds = (kind for kind in ("c3", "s3") if f"ESP32{kind.upper()}" in machine.replace("-", ""))
    return f"esp32{next(kinds, '')}"


def save_figures(checkups: Sequence[Checkup], path: Path) -> None:
    boards = [
        {
            "mote": checkup.mote,
            "micropython": next(found.facts for found in checkup.findings if found.part == "MicroPython"),
            "figures": [asdict(figure) for figure in checkup.figures],
        }
        for checkup in checkups
        if checkup.figures
    ]
    if not boards:
        raise InputError(f"No board could be measured, so {path} is not written. Fix what failed first.")
    write_atomically(path, json.dumps({"format": _FORMAT, "boards": boards}, indent=1).encode())


def _assumed(chip: str, mhz: int, spiram: bool) -> dict[str, float]:
    slowdown = chip_figures.slowdown(mhz, spiram, chip)
    heap_bytes = chip_figures.PSRAM_HEAP_BYTES if spiram else chip_figures.INTERNAL_HEAP_BYTES[chip]
    return {
        "multiply_add_us": chip_figures.MULTIPLY_ADD_US * slowdown,
        "call_us": chip_figures.CALL_US * slowdown,
        "kernel_operation_us": chip_figures.KERNEL_OPERATION_US * slowdown,
        "hash_block_us": chip_figures.HASH_BLOCK_US * slowdown,
        "collection_us_per_kib": chip_figures.COLLECTION_US_PER_KIB[spiram],
        "heap_kib": (heap_bytes + chip_figures.SYSTEM_BYTES) / 1024,
    }
