"""Moves strings that are seldom needed into a file, since those in bytecode stay in RAM for good.

They are the strings of start-up, and sentences: those are said only when something has gone wrong.
"""

import ast
from collections.abc import Mapping
from typing import Any

from motefield.building import symbols
from motefield.building.reach import functions
from motefield.building.symbols import LateImport

MODULE, FILE = "mote.texts", "mote/texts.txt"
SYMBOL = f"{MODULE}:get"
SOURCE = f"""
held = open("{FILE}", "rb")  # for start-up, which then closes it
def get(place):
    file = held or open("{FILE}", "rb")
    file.seek(place >> 8)
    text = file.read(place & 255)
    if not held:
        file.close()
    return str(text, "utf-8")
""".encode()
_LONGEST_BYTES = 255
_SHORTEST_SENTENCE_WORDS = 2


def move_texts(bodies: Mapping[str, list[ast.stmt]], live: set[str], file_of: Mapping[str, str]) -> bytes:
    """Returns the content of FILE. `file_of` names the file that holds each module."""
    named = [pair for body in bodies.values() for pair in functions(body) if not pair[0].startswith(".__")]
    running = symbols.walk(function for key, function in named if key in live)
    mover = _Mover({node.value for node in running if isinstance(node, ast.Constant)}, file_of)
    for key, function in named:
        mover.is_live = key in live
        function.body[:] = [mover.visit(statement) for statement in function.body]
    return mover.content


class _Mover(ast.NodeTransformer):
    def __init__(self, held_anyway: set[Any], file_of: Mapping[str, str]) -> None:
        self._file_of = file_of
        self._held_anyway, self.is_live, self.content = held_anyway, True, b""

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if not isinstance(node.value, str):
            return node
        text = node.value.encode()
        is_spent = not self.is_live and node.value not in self._held_anyway and len(text) > 1
        if len(text) > _LONGEST_BYTES or not (is_spent or len(text.split()) >= _SHORTEST_SENTENCE_WORDS):
            return node
        self.content += text * (text not in self.content)
        return ast.Call(
            ast.Name(SYMBOL, ast.Load()), [ast.Constant(self.content.index(text) << 8 | len(text))], []
        )

    def visit_LateImport(self, node: LateImport) -> ast.stmt:
        """Most of start-up's imports are of parts that are not fitted, whose names need never be interned."""
        if not self.is_live and symbols.owner(node.symbol) and symbols.plain(node.symbol):
            node.file = self.visit_Constant(ast.Constant(self._file_of[symbols.owner(node.symbol)]))
        return node

    def visit_JoinedStr(self, node: Any) -> ast.expr:
        """As MicroPython would compile it: a call of `format`."""
        fields = [part for part in node.values if isinstance(part, ast.FormattedValue)]
        if any(field.format_spec or field.conversion >= 0 for field in fields):
            return node
        pattern = "".join(
            "{}" if part in fields else part.value.replace("{", "{{").replace("}", "}}")
            for part in node.values
        )
        method = symbols.ModuleMember(self.visit_Constant(ast.Constant(pattern)), "format", ast.Load())
        return ast.Call(method, [field.value for field in fields], [])

    def visit_Lambda(self, node: ast.AST) -> ast.AST:
        return node  # it may be called at any time

    visit_FunctionDef = visit_GeneratorExp = visit_Lambda
