"""The built code does what its source does, or the build refuses it."""

from random import Random

import pytest

from motefield.building.bytecode import _build
from motefield.building.symbols import RefusedError
from tests.host.building.programs import KINDS, package, program
from tests.host.building.test_linking import LAUNCHER, printed

pytestmark = pytest.mark.skipif(LAUNCHER is None, reason="needs MicroPython")


def both_ways(folder, sources):
    built, _, obstacle = _build(sources)
    assert not obstacle
    return printed(folder / "source", sources), printed(folder / "built", built)


@pytest.mark.parametrize("seed", range(24))
def test_a_generated_program_prints_the_same(tmp_path, seed):
    source, built = both_ways(tmp_path, program(Random(seed), len(KINDS)))
    assert [line.split()[0] for line in source.splitlines()] == [str(case) for case in range(len(KINDS))]
    assert built == source


def app(statement, above=""):
    return package(
        "class App:\n    def __init__(self, settings):\n        self.settings = settings\n"
        f"    def go(self, first=0):\n        {statement}\n{above}"
    )


@pytest.mark.parametrize(
    "statement",
    [
        "print(len(self.settings))",
        "print(self.settings[self.settings['sensor'][:0] + 'gains'])",
        "print([key for key in self.settings])",
        "print(getattr(self, 'sett' + 'ings', 0))",
        "print(self.__dict__)",
        "part = None; part.go()",
        "part = App({}); print(part.setings)",
        "first or self.go(**{'first': 1})",
    ],
)
def test_a_name_that_is_computed_or_missing_is_refused_with_its_line(statement):
    with pytest.raises(RefusedError, match=r"mote/app\.py, line 5: "):
        _build(app(statement))


def test_a_method_that_only_the_library_calls_stays(tmp_path):
    sink = (
        "import io\nclass Sink(io.IOBase):\n"
        "    def write(self, data):\n        print(len(data))\n        return len(data)"
    )
    assert both_ways(tmp_path, app("print('abc', end='', file=Sink())", sink)) == ("3\n", "3\n")
