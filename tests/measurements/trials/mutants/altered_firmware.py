"""Imports the firmware afresh in CPython, with some of its files replaced."""

import importlib.machinery
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import CodeType, ModuleType

from motefield.resources import firmware_sources


class _Loader(importlib.machinery.SourceFileLoader):
    source = ""

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.source, self.path, "exec")


class _Finder:
    def __init__(self, sources: Mapping[str, str]) -> None:
        self._sources = sources

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        file = name.replace(".", "/") + ".py"
        if file not in self._sources:
            return None
        loader = _Loader(name, str(firmware_sources()[file]))
        loader.source = self._sources[file]
        return importlib.machinery.ModuleSpec(name, loader)


@contextmanager
def altered_firmware(sources: Mapping[str, str]) -> Iterator[None]:
    """`sources` maps files such as mote/node.py to their text. What the host has imported stays sound."""
    finder, sound = _Finder(sources), _take_out_firmware()
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        _take_out_firmware()
        sys.modules.update(sound)


def _take_out_firmware() -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == "mote"}
