import ast
from types import SimpleNamespace

from motefield.building.constant_folding import constants_folded
from motefield.resources import firmware_sources

CONSTANTS = b"""from micropython import const
FIRST, SECOND = 3, 4
THIRD = const(SECOND + 1 << 1)
BELOW = -2
BAUDRATE = 9600
THIRD_OF_IT = 1 / 3
NAME = "caf\xc3\xa9"
"""
USER = """from mote import constants
from mote.constants import (
    BELOW,
    FIRST,
    NAME,
    THIRD_OF_IT,
)
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any
def results(part: "Any"):
    return "é" + NAME, BELOW**2, constants.THIRD, f"{FIRST}", part.BAUDRATE, THIRD_OF_IT
""".encode()


def run(sources):
    modules = {"micropython": SimpleNamespace(const=int), "mote": SimpleNamespace()}
    for name in ("constants", "user"):
        module = SimpleNamespace(__builtins__={"__import__": lambda name, *_: modules[name]})
        exec(sources[f"mote/{name}.py"], vars(module))
        modules[f"mote.{name}"] = vars(modules["mote"])[name] = module
    return modules["mote.user"].results(modules["mote.constants"]), modules["mote.constants"]


def test_the_results_stay_and_the_names_go():
    results, constants = run(constants_folded({"mote/constants.py": CONSTANTS, "mote/user.py": USER}))
    assert results == ("écafé", 4, 10, "3", 9600, 1 / 3)
    assert not {"THIRD", "BELOW", "NAME", "const"} & set(vars(constants))


def test_every_function_of_the_firmware_stays_on_its_line_and_no_type_is_imported():
    def functions(source):
        nodes = ast.walk(ast.parse(source))
        return {
            (node.name, node.lineno)
            for node in nodes
            if isinstance(node, ast.FunctionDef) and len(node.body) > 1
        }

    sources = {name: path.read_bytes() for name, path in firmware_sources().items() if path.suffix == ".py"}
    for name, source in constants_folded(sources).items():
        assert functions(source) == functions(sources[name])
        assert b"TYPE_CHECKING" not in source
        assert b"typing" not in source
