"""From a firmware folder to the files that a board runs."""

import gc
import logging
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import mpy_cross

from motefield.building.cache import remembered
from motefield.building.constant_folding import constants_folded
from motefield.building.linking import linked
from motefield.building.symbols import RefusedError, UnlinkableError
from motefield.building.writing import LinkedFile
from motefield.errors import InputError
from motefield.resources import firmware_sources

log = logging.getLogger(__name__)

LINKED: dict[str, LinkedFile] = {}  # every file that this process has built, by its label


def read_sources(firmware: Path | None) -> dict[str, bytes]:
    try:
        return {name: path.read_bytes() for name, path in firmware_sources(firmware).items()}
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename}: {error.strerror}. "
            "A firmware folder holds main.py and the package mote."
        ) from None


def built(sources: Mapping[str, bytes]) -> Mapping[str, bytes]:
    return _built(tuple(sources.items()))[0]


def linked_files(sources: Mapping[str, bytes]) -> list[LinkedFile]:
    return _built(tuple(sources.items()))[1]


@lru_cache(maxsize=4)
def _built(sources: tuple[tuple[str, bytes], ...]) -> tuple[Mapping[str, bytes], list[LinkedFile]]:
    files, parts, obstacle = remembered(sources, lambda: _build(dict(sources)))
    LINKED.update({part.label: part for part in parts})
    if obstacle:
        log.warning("The firmware's modules stay apart, and take much more heap. The cause: %s", obstacle)
    return files, parts


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Syntax trees live to the end, and searching them for garbage takes a quarter of a build's time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def _build(sources: Mapping[str, bytes]) -> tuple[dict[str, bytes], list[LinkedFile], str]:
    try:
        folded = constants_folded({name: text for name, text in sources.items() if name.endswith(".py")})
    except SyntaxError as error:
        raise InputError(
            f"MicroPython cannot compile {error.filename}. Correct line {error.lineno}: {error.msg}."
        ) from None
    files = {"main.py": folded.pop("main.py")}
    files |= {name: code for name, code in sources.items() if name.endswith(".mpy")}
    try:
        (parts, others), obstacle = linked(folded, files["main.py"]), ""
        compiled = {part.path: bytecode(part.label, part.text) for part in parts}
    except RefusedError:
        raise
    except (UnlinkableError, InputError) as error:
        # If the source is at fault, this raises the complaint again, with the source's own file and line.
        compiled = {name: bytecode(name, text) for name, text in folded.items()}
        parts, others, obstacle = [], {}, str(error)
    files |= {name.removesuffix(".py") + ".mpy": code for name, code in compiled.items()}
    return files | others, parts, obstacle


@lru_cache(maxsize=256)
def bytecode(name: str, source: bytes) -> bytes:
    with TemporaryDirectory() as folder:
        text, output = Path(folder, "module.py"), Path(folder, "module.mpy")
        text.write_bytes(source)
        compiler = mpy_cross.run("-s", name, "-o", str(output), str(text), stderr=subprocess.PIPE)
        complaint = compiler.communicate()[1].decode(errors="replace")
        if compiler.returncode:
            raise InputError(f"MicroPython cannot compile {name}. Correct this:\n{complaint.strip()}")
        return output.read_bytes()
