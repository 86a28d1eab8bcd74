"""The mote's file system, which is a folder."""

import io
import zlib
from itertools import count
from pathlib import Path
from typing import IO


class Files:
    """A number that holds two things has the open file in its low byte."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._open: dict[int, IO[bytes]] = {}

    def open(self, mode: int, path: bytes) -> int:
        number = next(free for free in count() if free not in self._open)
        self._open[number] = self._path(path).open(chr(mode) + "b")
        return number

    def read(self, number: int, _: bytes) -> bytes:
        return self._open[number & 0xFF].read(number >> 8)

    def write(self, number: int, data: bytes) -> int:
        return self._open[number].write(data)

    def seek(self, number: int, _: bytes) -> int:
        return self._open[number & 0xFF].seek(number >> 8)

    def close(self, number: int, _: bytes) -> None:
        self._open.pop(number).close()

    def list(self, _: int, path: bytes) -> bytes:
        return " ".join(sorted(entry.name for entry in self._path(path).iterdir())).encode()

    def stat(self, _: int, path: bytes) -> int:
        return self._path(path).stat().st_size << 1 | self._path(path).is_dir()

    def remove(self, _: int, path: bytes) -> None:
        self._path(path).unlink()

    def rename(self, _: int, paths: bytes) -> None:
        old, new = map(self._path, paths.split())
        old.replace(new)

    def mkdir(self, _: int, path: bytes) -> None:
        self._path(path).mkdir()

    def rmdir(self, _: int, path: bytes) -> None:
        self._path(path).rmdir()

    def inflate(self, number: int, _: bytes) -> None:
        """From here on, the open file reads as the zlib stream that it holds."""
        with self._open[number] as file:
            self._open[number] = io.BytesIO(zlib.decompressobj().decompress(file.read()))

    def _path(self, path: bytes) -> Path:
        return self._folder / path.decode()
