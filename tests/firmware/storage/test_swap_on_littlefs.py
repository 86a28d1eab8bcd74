import json
import subprocess
from pathlib import Path

import pytest

from motefield.resources import firmware_sources
from motefield.virtual.runtime.interpreter import find_interpreter


def test_the_boot_after_any_cut_finishes_the_swap_without_a_crash():
    if (launcher := find_interpreter().launcher) is None:
        pytest.skip("needs MicroPython")
    command = [*launcher, Path(__file__).with_name("swap_on_littlefs.py"), firmware_sources()["main.py"]]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    outcomes = json.loads(done.stdout.splitlines()[-1])
    assert len(outcomes) > 8
    assert [outcome for outcome in outcomes if outcome != ["", "new", "new"]] == []
