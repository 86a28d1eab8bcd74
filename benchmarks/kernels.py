"""The filter step with the kernels, beside the first release's bytecode and beside plain C."""

import io
import json
import shutil
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mote
from benchmarks.figure import Figure
from motefield.building.slimming import slimmed
from motefield.errors import MotefieldError
from motefield.site.load import load_site
from motefield.site.settings import mote_settings
from motefield.virtual.runtime.interpreter import find_interpreter
from toolchain.kernels import CLANG, EXACT_FLAGS, SOURCES

_HERE = Path(__file__).parent
_FIRST_RELEASE = "df66753"
_SITE = 'name = "desk"\nmotes = "motes.csv"\n[field]\nx_m = [-50, 50]\ny_m = [-50, 50]\n'


def filter_step(folder: Path) -> Iterator[Figure]:
    (folder / "site.toml").write_text(_SITE)
    (folder / "motes.csv").write_text("id,x_m,y_m,anchor\nA,-30,-30,yes\nB,30,-30,yes\nC,0,30,yes\n")
    settings = mote_settings(load_site(folder), 0)
    archive = subprocess.run(
        ["git", "archive", f"{_FIRST_RELEASE}:firmware"], cwd=_HERE.parent, capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "bytecode", filter="data")
    shutil.copytree(Path(mote.__file__).parent, folder / "native" / "mote")
    old, new = _timed(folder / "bytecode", settings, 10), _timed(folder / "native", settings, 500)
    if not np.allclose(old["first_ppm"], new["first_ppm"], atol=0.01):
        raise MotefieldError("The kernels and the bytecode reach different fields.")
    faster, slower = old["step_us"] / new["step_us"], new["step_us"] / _plain_c_us(folder)
    yield Figure("filter step beside bytecode", f"{faster:.1f} x as fast", "at least 20 x", faster >= 20)
    yield Figure("filter step beside plain C", f"{slower:.2f} x as long", "at most 3 x", slower <= 3)


def _timed(firmware: Path, settings: bytes, steps: int) -> dict[str, Any]:
    """Both have their constants written out, as on a board."""
    sources = {path.relative_to(firmware).as_posix(): path.read_bytes() for path in firmware.rglob("*.py")}
    for name, source in slimmed(sources).items():
        (firmware / name).write_bytes(source)
    (firmware / "settings.json").write_bytes(settings)
    script = shutil.copy(_HERE / "on_board" / "filter_step.py", firmware)
    command = [*(find_interpreter().launcher or ()), script, firmware.name, str(steps)]
    return dict(json.loads(subprocess.run(command, cwd=firmware, capture_output=True, check=True).stdout))


def _plain_c_us(folder: Path) -> float:
    """Built with the kernels' own compiler and flags."""
    program = folder / "filter_step"
    subprocess.run(
        [CLANG, *EXACT_FLAGS, "-w", f"-I{SOURCES}", _HERE / "filter_step.c", "-o", program], check=True
    )
    return float(subprocess.run([program], capture_output=True, check=True).stdout)
