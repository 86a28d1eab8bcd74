"""What the test found, on the terminal and in the one file that a user sends us."""

import json
import logging
import platform
import subprocess
import time
import zipfile
from collections import Counter
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from motefield.boards.flash.files import firmware_id
from motefield.cli.terminal import StageProgress, print_finding

# "skipped" is for what the boards lack, and "not checked" for what they have and the test did not reach.
Status = Literal["pass", "fail", "skipped", "not checked"]

_FORMAT = 1
_NAME_WIDTH = 18


class Results(logging.Handler):
    """Also keeps the product's log. Nothing that is given to it may hold a key."""

    def __init__(self, path: Path, progress: StageProgress) -> None:
        super().__init__()
        self.path, self._progress, self._began_s = path, progress, time.monotonic()
        self.checks: list[dict[str, Any]] = []
        self.details: dict[str, Any] = {"computer": _computer(), "log": []}

    def add(self, status: Status, name: str, facts: str, remedy: str = "") -> None:
        at_s = round(time.monotonic() - self._began_s, 1)
        self.checks.append({"name": name, "status": status, "facts": facts, "remedy": remedy, "at_s": at_s})
        with self._progress.paused():
            print_finding(status, f"{name} ", facts, remedy, _NAME_WIDTH)

    def judge(self, name: str, facts: str, faults: dict[str, object]) -> None:
        """`faults` has each that could be, and whether it is so."""
        found = [text for text, is_so in faults.items() if is_so]
        self.add("fail" if found else "pass", name, "\n".join([facts, *found]))

    def emit(self, record: logging.LogRecord) -> None:
        self.details["log"].append(record.getMessage())

    @property
    def outcome(self) -> Literal["passed", "failed", "unfinished"]:
        statuses = {check["status"] for check in self.checks}
        if "fail" in statuses:
            return "failed"
        return "unfinished" if "not checked" in statuses or "pass" not in statuses else "passed"

    def summary(self) -> str:
        counts = Counter(check["status"] for check in self.checks)
        lines = [f"{self.outcome.upper()}: {counts['pass']} of {len(self.checks)} checks passed."]
        for status, title in (("fail", "Failed"), ("not checked", "Not checked"), ("skipped", "Skipped")):
            if names := [check["name"] for check in self.checks if check["status"] == status]:
                lines.append(f"{title}: {', '.join(names)}.")
        return "\n".join(lines)

    def write(self, recording: Path | None = None) -> None:
        content = {"format": _FORMAT, "outcome": self.outcome, "checks": self.checks} | self.details
        text = json.dumps(content, indent=1, default=str)
        if (home := Path.home()).name:  # tracebacks would give the user's name
            text = text.replace(json.dumps(str(home))[1:-1], "~")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(self.path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("results.json", text)
            if recording and recording.exists():
                archive.write(recording, recording.name)


def _computer() -> dict[str, str]:
    about = {name: version(name) for name in ("motefield", "esptool", "pyserial")}
    about |= {"firmware": firmware_id().decode(), "python": platform.python_version()}
    about |= {"system": platform.platform(), "time_utc": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())}
    with suppress(OSError, subprocess.SubprocessError):
        about["commit"] = subprocess.check_output(
            ["git", "describe", "--always", "--dirty"],
            cwd=Path(__file__).parent,
            stderr=subprocess.DEVNULL,
            text=True,
        ).strip()
    return about
