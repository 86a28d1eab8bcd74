"""Writing a file so that a crash leaves the old one or the new one."""

import os
from pathlib import Path

from motefield.errors import InputError
from motefield.recording.lock import check_unlocked


def write_atomically(path: Path, content: bytes) -> None:
    check_unlocked(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check its folder and the disk.") from None
