"""Replacing a file so that a reader, or a crash, finds the old one or the new one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` unless the block raises.

    Its name is this thread's own, and starts with a dot so that nobody takes it for the file.
    """
    draft = path.with_name(f".{path.name}.{threading.get_native_id()}.new")
    try:
        yield draft
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
