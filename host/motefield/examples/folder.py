"""Lets an example be written to a folder again and again, yet never over the user's own work."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from motefield.errors import InputError
from motefield.recording.lock import check_unlocked

_MANIFEST = ".motefield-example.json"
_BEING_WRITTEN = "being written"


@contextmanager
def claim_files(folder: Path, names: Sequence[str]) -> Iterator[None]:
    """Refuse unless each file is absent, or is as an earlier claim left it."""
    manifest = folder / _MANIFEST

    def note(digests: dict[str, str | None]) -> None:
        manifest.write_text(json.dumps({"version": 1, "sha256": digests}), encoding="utf-8")

    try:
        earlier = dict(json.loads(manifest.read_bytes())["sha256"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        earlier = {}
    try:
        for name in names:
            check_unlocked(folder / name)
            digest = _digest(folder / name)
            if digest and earlier.get(name) not in (digest, _BEING_WRITTEN):
                raise InputError(
                    f"{folder / name} was changed or is your own, so it is left alone. "
                    "Move it away, or choose another folder with -o."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            (folder / name).unlink(missing_ok=True)
        note(dict.fromkeys(names, _BEING_WRITTEN))  # so that a killed run does not block the next
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another folder with -o."
        ) from None
    try:
        yield
    finally:
        note({name: _digest(folder / name) for name in names})


def _digest(path: Path) -> str | None:
    if not path.exists():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
