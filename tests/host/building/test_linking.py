"""Small packages, built and then run in MicroPython."""

import ast
import subprocess
import textwrap

import pytest

from motefield.building import library
from motefield.building.bytecode import built, read_sources
from motefield.building.tracebacks import translated
from motefield.serial.console import ConsoleReader
from motefield.virtual.runtime.interpreter import ONBOARD, find_interpreter

LAUNCHER = find_interpreter().launcher
pytestmark = pytest.mark.skipif(LAUNCHER is None, reason="needs MicroPython")

PACKAGE = {
    "main.py": "from mote.shell import boot\nboot.run(None)",
    "mote/__init__.py": "",
    "mote/shell/__init__.py": "",
    "mote/shell/boot.py": """
        def run(launcher):
            import json
            settings = json.loads('{"first": 3, "part": {"pin": 4}, "later": {"step": 2, "spent": 1}}')
            setattr(__import__("mote"), "seen", settings)
            from mote.counter import Counter
            counter = Counter(settings)
            counter.go()
    """,
    "mote/base.py": """
        def helper(value, scale=1):
            return value * scale
        def never_called():
            return "dead wood"
        class Base:
            def __init__(self, start):
                self.total_so_far = start
                self._items = []
            def append(self, item):
                self._items.append(item)
                self.total_so_far += item
    """,
    "mote/chip_setup.py": """
        def set_up(level):
            return level + 100
    """,
    "mote/rare.py": """
        def seldom():
            return 7
    """,
    "mote/counter.py": """
        import sys
        from mote import base
        from mote.base import Base
        from mote.chip_setup import set_up
        def helper(value):
            return -value
        def doubler():
            return lambda value: twice(value)
        def less(left, right):
            return right - left
        def twice(value):
            return 2 * value
        def sign(value):
            if value < 0:
                return "minus"
            value = value + 1
            return f"the {{sum}} is {value}"
        class Counter(Base):
            _TURN = staticmethod(helper)
            def __init__(self, settings):
                super().__init__(settings["first"])
                self._settings, self._double = settings, doubler()
                self._callback = self._count
                self.partner = None
            def _count(self, step):
                self.append(base.helper(step, scale=3))
            def go(self):
                for value in range(2):
                    self._callback(self._settings["later"]["step"])
                    word = sign(value - 1)
                    print(word, value, 10 * less(value, 5))
                a = [self._TURN(item) for item in self._items]
                print(a, self._double(self.total_so_far), set_up(1), set_up(2))
                if self.total_so_far > 100:
                    from mote.rare import seldom
                    print(seldom())
                loaded = [name for name in sys.modules if "rare" in name or "setup" in name]
                settings = getattr(sys.modules["mote"], "seen")  # by a way that the build cannot follow
                print(loaded, len(settings), settings["later"], bool(self._settings["part"]))
                pass  # the end
    """,
}


def sources(**replaced):
    texts = {name: textwrap.dedent(text) for name, text in PACKAGE.items()}
    for old, new in replaced.values():
        texts = {name: text.replace(old, new) for name, text in texts.items()}
    return {name: text.encode() for name, text in texts.items()}


def printed(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    done = subprocess.run([*LAUNCHER, "main.py"], cwd=folder, capture_output=True, text=True, timeout=30)
    return done.stdout + done.stderr


def test_the_results_stay_while_names_files_and_spent_settings_go(tmp_path):
    files = built(sources())
    *results, kept = printed(tmp_path / "built", files).splitlines()
    assert results == printed(tmp_path / "plain", sources()).splitlines()[:-1]
    assert results[-1] == "[-6, -6] 30 101 102"
    assert kept == "[] 2 {'step': 2} True"
    assert "mote/base.mpy" not in files and "mote/rare.mpy" in files
    assert not any(word in code for code in files.values() for word in (b"total_so_far", b"dead wood"))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("self.partner.total_so_far", "'NoneType' object has no attribute 'total_so_far'"),
        ("len(self)", "object of type 'Counter' has no len()"),
    ],
)
def test_a_traceback_reads_as_the_source(tmp_path, fault, message):
    faulty = sources(fault=("pass  # the end", fault))
    line = faulty["mote/counter.py"].decode().splitlines().index(8 * " " + fault) + 1
    said, frame = printed(tmp_path, built(faulty)), f'File "mote/counter.py", line {line}, in go'
    assert frame not in said and message not in said
    crash = " ".join(line.strip() for line in said.splitlines()[-2:])  # as main.py records it
    for text in (translated(said), translated(crash), "\n".join(ConsoleReader().feed(said.encode()))):
        assert frame in text and message in text


def test_another_builds_traceback_is_left_alone():
    text = "  File \"node.00000000\", line 12, in a\nAttributeError: 'b' object has no attribute 'c'\n"
    assert translated(text) == text


def test_what_cannot_be_linked_still_runs(tmp_path, caplog):
    starred = sources(star=("from mote.base import Base", "from mote.base import *"))
    assert "[-6, -6] 30 101 102" in printed(tmp_path, built(starred))
    assert "stay apart" in caplog.text


def test_the_shipped_firmware_links():
    files = built(read_sources(None))
    assert "mote/shell/board.mpy" not in files and "mote/kernels/plain_band.mpy" in files


def test_every_method_of_a_boards_objects_that_the_virtual_boards_have_keeps_its_name():
    classes = {"Pin", "SPI", "I2C", "UART", "ADC", "WDT", "WLAN", "ESPNow"}
    methods = {
        member.name
        for path in (ONBOARD / "standins").glob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ClassDef) and node.name in classes
        for member in node.body
        if isinstance(member, ast.FunctionDef) and member.name[0] != "_"
    }
    assert "write_readinto" in methods and methods <= library.ATTRIBUTES
