"""Writing a file that must outlast a power cut, and must not replace a recording in progress."""

import os
from pathlib import Path

from motefield.atomic import replacing
from motefield.errors import InputError
from motefield.recording.lock import check_unlocked


def write_atomically(path: Path, content: bytes) -> None:
    check_unlocked(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft, draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check its folder and the disk.") from None
