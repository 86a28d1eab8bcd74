"""The built code does what its source does, or the build refuses it."""

from random import Random

import pytest

from mote.wire import telemetry
from motefield.boards.flash import files
from motefield.building.bytecode import _build, bytecode
from motefield.building.symbols import RefusedError
from motefield.recording.store import Recording
from motefield.virtual import network
from motefield.virtual.runtime import interpreter
from motefield.virtual.simulate import simulate
from tests.host.building.programs import KINDS, package, program
from tests.host.building.test_linking import LAUNCHER, printed
from tests.support.small_sites import FIELD, small_site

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


def without_passes(sources):
    modules = {name for name in sources if name.endswith(".py") and name != "main.py"}
    compiled = {name.removesuffix(".py") + ".mpy": bytecode(name, sources[name]) for name in modules}
    return compiled | {name: sources[name] for name in sources.keys() - modules}


@pytest.mark.slow
def test_a_site_gives_the_same_records_with_the_passes_off(tmp_path, monkeypatch):
    site = small_site(tmp_path, FIELD + '[simulation]\npsram = "quad"\n')
    # Code of another size would shift every time stamp, so computing and reading the flash take no time here.
    instant_flash = "from onboard import boot, flash; flash._READ_BYTES_PER_US = 1 << 20; boot.run()"
    monkeypatch.setattr(interpreter, "_BOOT_MICROPYTHON", instant_flash)
    monkeypatch.setattr(network, "HEAP_BYTES", 2 * network.HEAP_BYTES)

    def records(run):
        simulate(site, run, rounds=14, loss=0.1, pace=1e-9)
        with Recording.open(run) as recording:
            found = [one for _, some in recording.rounds() for one in some]
        for one in found:
            one.sections[telemetry.HEALTH] = one.sections[telemetry.HEALTH][4:]  # without the free heap
        return {(one.round, one.address): one for one in found}

    built = records(tmp_path / "built.db")
    monkeypatch.setattr(files, "built", without_passes)
    assert len(built) >= 12 * len(site.motes)
    assert records(tmp_path / "source.db") == built
