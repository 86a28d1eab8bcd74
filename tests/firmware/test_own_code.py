"""A user's file, compiled as `flash` does it and called under the real MicroPython."""

import json
import subprocess

import pytest

from motefield.boards.flash.files import firmware_files, firmware_id
from motefield.errors import InputError
from motefield.resources import firmware_sources
from motefield.site.model import OwnFile
from motefield.virtual.runtime.interpreter import find_interpreter

CALL = """
import json
from mote.own_code import OwnCode
code = OwnCode("rule", {"file": "mine.py", "line": 99})
for case in range(%d):
    values = code.floats("step", 2, case)
    print(json.dumps([values and list(values), [text.decode() for _, text in code.sections(0)]]))
"""
RULE = """R = 4
def gain(P, R):
    return P / (P + R)
def endless():
    return endless()
def step(case):
    return [
        lambda: (gain(1, 1), R),
        lambda: gain(0, 0),
        lambda: [1],
        lambda: [1, float("nan")],
        lambda: [float("-inf"), 1],
        lambda: 1.5,
        lambda: [1, "2"],
        lambda: __import__("sys").exit(),
        lambda: bytearray(1 << 29),
        endless,
        lambda: None,
    ][case]()
"""


class SiteWith:
    def __init__(self, source):
        self.own_files = {"rule": OwnFile(name="mine.py", source=source)}


def calls(folder, source, count):
    launcher = find_interpreter().launcher
    if launcher is None:
        pytest.skip("there is no MicroPython for this computer")
    (folder / "mote").mkdir()
    (folder / "mote/own_code.py").write_bytes(firmware_sources()["mote/own_code.py"].read_bytes())
    name = "mote/own_code_rule.mpy"
    (folder / name).write_bytes(firmware_files(site=SiteWith(source))[name])
    done = subprocess.run([*launcher, "-c", CALL % count], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_each_kind_of_failure_gives_its_line_and_no_numbers(tmp_path):
    first, *failed, last = calls(tmp_path, RULE, 11)
    assert first == [[0.5, 4], []] and last == [None, []]
    beginnings = [
        "3: ZeroDivisionError",
        "99: ValueError: step() returned 1 numbers, not 2",
        "99: ValueError: step() returned nan at index 1",
        "99: ValueError: step() returned -inf at index 0",
        "99: TypeError: step() returned a float",
        "99: TypeError",
        "15: SystemExit",
        "16: MemoryError",
        "5: RuntimeError",
    ]
    for (values, (fault,)), beginning in zip(failed, beginnings, strict=True):
        assert values is None and fault.startswith(f"mine.py, line {beginning}")


def test_a_failed_import_is_told_at_every_call(tmp_path):
    told = [None, ["mine.py, line 2: ImportError: no module named 'numpy'"]]
    assert calls(tmp_path, "import math\nimport numpy\n", 2) == [told, told]


def test_python_that_a_mote_lacks_is_refused_with_its_line():
    with pytest.raises(InputError, match=r"^mine\.py, line 2: MicroPython cannot compile"):
        firmware_files(site=SiteWith("x = 1\nmatch x:\n    case 1: pass\n"))


def test_a_changed_file_is_another_firmware_to_an_update():
    assert len({firmware_id(), *(firmware_id(site=SiteWith(source)) for source in ("x = 1", "x = 2"))}) == 3
