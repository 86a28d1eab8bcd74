"""Which interpreter the boards run in, and the command that starts one."""

import importlib.util
import logging
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

log = logging.getLogger(__name__)

ONBOARD = Path(__file__).parents[1] / "onboard"
_STAND_IN_HEAP_BYTES = 1024 * 1024  # their code, the mail and room for garbage
# `onboard` is imported as a top-level package, since MicroPython could not load the ones above it.
_BOOT = (
    f"import sys; sys.path.append({str(ONBOARD.parent)!r}); import onboard; sys.path.pop(); "
    "from onboard.boot import run; run()"
)
# From the working folder. MicroPython keeps each module's path in its heap, so that path changes a run.
_BOOT_MICROPYTHON = "from onboard.boot import run; run()"


@dataclass(frozen=True)
class Interpreter:
    """`launcher` takes the options of MicroPython's unix port; it is None for CPython."""

    launcher: tuple[str, ...] | None

    def command(self, heap_bytes: int) -> list[str]:
        if self.launcher is None:
            return [sys.executable, "-c", _BOOT]
        return [
            *self.launcher,
            "-X",
            f"heapsize={heap_bytes + _STAND_IN_HEAP_BYTES}",
            "-c",
            _BOOT_MICROPYTHON,
        ]


def find_interpreter() -> Interpreter:
    wheel = importlib.util.find_spec("micropython_run")
    if wheel and wheel.origin:
        # The wheel holds MicroPython as an extension module. A bare CPython loads it fastest.
        load = (
            f"import sys; sys.path.append({str(Path(wheel.origin).parent)!r}); import micropython_run; "
            "sys.exit(micropython_run.run_main(['micropython', *sys.argv[1:]]))"
        )
        return Interpreter((sys.executable, "-I", "-S", "-c", load))
    if program := shutil.which("micropython"):
        return Interpreter((program,))
    log.warning(
        "No MicroPython was found, so the firmware runs in CPython: computing takes no virtual time, "
        "and the heap has no limit. Put `micropython` on PATH for the real interpreter."
    )
    return Interpreter(None)
