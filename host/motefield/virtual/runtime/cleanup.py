"""A process that clears up after the boards, even if their parent is killed.

It waits for the parent's end of a pipe to close. The boards share its process group, so it can
end them all and nothing else; a terminal's Ctrl-C does not reach that group either.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path


class CleanupProcess:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            process_group=0 if os.name == "posix" else None,
        )
        assert self._process.stdout
        self.folder = Path(os.fsdecode(self._process.stdout.readline().rstrip(b"\n")))
        self.group = self._process.pid if os.name == "posix" else None

    def close(self) -> None:
        self._process.communicate()


def _keep_watch() -> None:
    folder = tempfile.mkdtemp(prefix="motefield-")
    try:
        os.write(sys.stdout.fileno(), os.fsencode(folder) + b"\n")
        sys.stdin.buffer.read()
    finally:
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            os.killpg(os.getpid(), signal.SIGTERM)
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _keep_watch()
