"""Writes one linked file out as source, and notes where each of its lines came from."""

import ast
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, NamedTuple

from motefield.building import symbols
from motefield.building.scopes import Place
from motefield.building.short_names import short_names
from motefield.building.symbols import Function, LateImport, Module, ModuleMember

_ONE_BYTE_NAMES = 120  # bytecode refers to a file's first 128 names with one byte, and to others with two


class Names(NamedTuple):
    attributes: Mapping[str, str]
    globals: Mapping[str, Mapping[str, str]]  # by file
    classes: dict[str, str]  # from short to long
    file_of: Mapping[str, str]
    taken: frozenset[str]
    transient: Mapping[str, tuple[str, ...]]  # for each module, the files to forget once it is imported


class Line(NamedTuple):
    place: Place
    attributes: dict[str, str]  # from short to long


@dataclass(frozen=True)
class LinkedFile:
    path: str
    text: bytes
    lines: dict[int, Line]
    globals: dict[str, str]  # from short to long
    classes: dict[str, str]
    modules: frozenset[str] = frozenset()  # of the source, that it holds
    needs: frozenset[str] = frozenset()  # those that loading it loads too

    @property
    def label(self) -> str:
        """What tracebacks call it. The checksum keeps another build's lines from being taken for these."""
        return f"{self.path.removesuffix('.py').rpartition('/')[2]}.{zlib.crc32(self.text):08x}"


def written(file: str, body: list[ast.stmt], members: list[Module], names: Names) -> LinkedFile:
    speller, own = _Speller(file, names), names.globals[file]
    # What nothing here uses is still imported, for what that does.
    needed = {names.file_of[name] for module in members for name in module.needs}
    needed |= {symbol.split(":")[1] for m in members for symbol in m.imported.values() if symbol[0] == ":"}
    head = []
    for symbol, short in own.items():
        if names.file_of.get(symbols.owner(symbol)) != file or not symbols.plain(symbol):
            head += speller.imported(symbol, short)
            needed -= {names.file_of.get(symbols.owner(symbol)) or symbol.split(":")[1]}
    head += [ast.parse(f"__import__({name!r})").body[0] for name in sorted(needed - {file})]
    body = speller.visit(ast.Module(body, [])).body
    body = [*_most_used_first(body), *head, *body]
    text = ast.unparse(ast.Module(body, [])) + "\n"
    lines = {
        new.lineno: Line(old.place, _attributes(old))
        for old, new in zip(_statements(body), _statements(ast.parse(text).body), strict=True)
        if hasattr(old, "place")
    }
    path = members[0].path if members[0].name == file else file.replace(".", "/") + ".py"
    return LinkedFile(
        path,
        text.encode(),
        lines,
        {short: symbols.plain(s) for s, short in own.items()},
        names.classes,
        frozenset(module.name for module in members),
        frozenset(name for module in members for name in module.needs),
    )


class _Speller(ast.NodeTransformer):
    def __init__(self, file: str, names: Names) -> None:
        self._names, self._globals = names, names.globals[file]
        self._arguments: list[str] | None = None

    def imported(self, symbol: str, name: str) -> list[ast.stmt]:
        source, member = symbols.owner(symbol), symbols.plain(symbol)
        file = self._names.file_of[source] if source else symbol.split(":")[1]
        if not member:
            package, _, last = file.rpartition(".")
            text = f"from {package} import {last} as {name}" if package else f"import {file} as {name}"
        else:
            text = f"from {file} import {self._names.globals[file][symbol] if source else member} as {name}"
        return ast.parse(text).body

    def generic_visit(self, node: ast.AST) -> ast.AST:
        for first, second in pairwise(ast.iter_child_nodes(node)):
            if isinstance(first, LateImport) and isinstance(second, LateImport):
                files = {self._names.file_of.get(symbols.owner(late.symbol)) for late in (first, second)}
                first.is_last = len(files) > 1
        return super().generic_visit(node)

    def visit_LateImport(self, node: LateImport) -> list[ast.stmt]:
        made = self.imported(node.symbol, self._spelled(node.target.id))
        if node.file and isinstance(plain := made[0], ast.ImportFrom):
            file, member = ast.unparse(self.visit(node.file)), plain.names[0]
            made = ast.parse(f"{member.asname} = __import__({file}, 0, 0, 1).{member.name}").body
        if node.is_last and (files := self._names.transient.get(symbols.owner(node.symbol))):
            made += ast.parse(
                f"for file_local in {files!r}:\n"
                " if __import__('sys').modules.pop(file_local, 0):\n"
                "  setattr(__import__('mote'), file_local[5:], None)"
            ).body
        for statement in made:
            statement.place = node.place  # type: ignore[attr-defined]
        return made

    def visit_ModuleMember(self, node: ModuleMember) -> ast.expr:
        return ast.Attribute(self.visit(node.value), node.attr, node.ctx)

    def visit_Attribute(self, node: Any) -> Any:
        node.long, node.attr = node.attr, self._spelled("." + node.attr)
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        node.id = self._spelled(node.id)
        return node

    def visit_arg(self, node: ast.arg) -> ast.arg:
        node.arg = self._spelled(node.arg)
        return node

    def visit_Global(self, node: ast.Global | ast.Nonlocal) -> ast.stmt:
        node.names = list(map(self._spelled, node.names))
        return node

    def visit_ClassDef(self, node: ast.ClassDef | ast.ExceptHandler) -> ast.AST:
        node.name = node.name and self._spelled(node.name)
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: Function | ast.Lambda) -> ast.AST:
        outer = self._arguments
        if outer is None:
            inside = list(symbols.walk([node]))
            hidden = {self._globals.get(inner.id, "") for inner in inside if isinstance(inner, ast.Name)}
            most = sum(isinstance(inner, ast.arg | Function) for inner in inside)
            self._arguments = list(islice(short_names(self._names.taken | hidden), 2 * most))
        if isinstance(node, Function):
            node.name = self._spelled(node.name)
        self.generic_visit(node)
        self._arguments = outer
        return node

    visit_Nonlocal, visit_ExceptHandler = visit_Global, visit_ClassDef
    visit_Lambda = visit_AsyncFunctionDef = visit_FunctionDef

    def _spelled(self, name: str) -> str:
        if name[0] == "@" and self._arguments:
            return self._arguments[int(name[1:])]
        if name[0] == ".":
            return self._names.attributes.get(name[1:], name[1:])
        return self._globals.get(name, name)


def _most_used_first(body: list[ast.stmt]) -> list[ast.stmt]:
    """A statement that never runs, and is freed with the rest of the file's top level."""
    used = [getattr(node, "attr", None) or getattr(node, "id", None) for node in symbols.walk(body)]
    counts = Counter(name for name in used if name and not name.endswith("_local"))
    chain = "".join(f".{name}" for name, _ in counts.most_common(_ONE_BYTE_NAMES))
    return ast.parse(f"if not __name__: __name__{chain}").body if len(counts) > _ONE_BYTE_NAMES // 2 else []


def _statements(nodes: Iterable[ast.AST]) -> Iterator[Any]:
    for node in nodes:
        if isinstance(node, ast.stmt | ast.ExceptHandler):
            yield node
            yield from _statements(ast.iter_child_nodes(node))


def _attributes(statement: ast.stmt) -> dict[str, str]:
    found: dict[str, set[str]] = {}
    for node in symbols.walk(n for n in ast.iter_child_nodes(statement) if not isinstance(n, ast.stmt)):
        if isinstance(node, ast.Attribute) and hasattr(node, "long"):
            found.setdefault(node.attr, set()).add(node.long)
    return {short: "' or '".join(sorted(names)) for short, names in found.items()}
