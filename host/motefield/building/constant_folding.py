"""Takes out of the firmware's source what would only cost heap, before it is compiled.

On a board every name is a string in RAM and every constant an entry in a dictionary, and MicroPython's
const() reaches no further than one module. So named constants are written out where they are used, and
what exists for the type checker goes. Every line keeps its number, so tracebacks still fit the source.
"""

import ast
import math
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.LShift: operator.lshift,
    ast.BitOr: operator.or_,
    ast.USub: operator.neg,
}
_Edit = tuple[ast.expr | ast.stmt, str]


def constants_folded(sources: Mapping[str, bytes]) -> dict[str, bytes]:
    """Both map paths, such as mote/node.py, to source. Raises SyntaxError."""
    package = _Package(sources)
    return {
        path: _edited(source, package.modules[module_name(path)].edits()) for path, source in sources.items()
    }


class _Package:
    def __init__(self, sources: Mapping[str, bytes]) -> None:
        self.modules = {module_name(path): _Module(path, text, self) for path, text in sources.items()}
        attributes = (n for module in self.modules.values() for n in module.nodes if type(n) is ast.Attribute)
        self.assigned = {node.attr for node in attributes if not isinstance(node.ctx, ast.Load)}
        # A name that is looked up on something only known at run time must still be there, and so must
        # one in an f-string, where Python 3.11 cannot say where it stands.
        self.looked_up: set[str] = set()
        self.imported: set[tuple[str, str]] = set()  # each name, after the module that it is taken from
        for module in self.modules.values():
            for node in module.nodes:
                if isinstance(node, ast.Attribute) and module.value(node) is None:
                    self.looked_up.add(node.attr)
                elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                    self.looked_up.add(node.value)
                elif isinstance(node, ast.ImportFrom):
                    for alias in node.names:
                        if module.value(ast.Name(alias.asname or alias.name, ast.Load())) is None:
                            self.looked_up.add(alias.name)
                            self.imported.add((node.module or "", alias.name))
                elif isinstance(node, ast.JoinedStr):
                    self.looked_up.update(
                        getattr(inner, "id", getattr(inner, "attr", "")) for inner in ast.walk(node)
                    )


class _Module:
    def __init__(self, path: str, source: bytes, package: _Package) -> None:
        self._name, self._tree, self._package = module_name(path), ast.parse(source, path), package
        self.nodes = list(_running_nodes(self._tree))
        imports = {
            (alias.asname or alias.name, (node.module or "", alias.name))
            for node in self.nodes
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
        # Scopes are not told apart, so a name is written out only if it has one meaning in the whole module.
        meanings = Counter([*(alias for alias, _ in imports), *filter(None, map(_bound_by, self.nodes))])
        self._imports = {alias: origin for alias, origin in imports if meanings[alias] == 1}
        self._definitions = {
            name: value
            for statement in self._tree.body
            for name, value in _assigned(statement)
            if name.isupper() and meanings[name] == 1 and "*" not in meanings
        }

    def value(self, node: ast.AST) -> int | float | str | None:
        """What an expression of literals and named constants comes to; None for any other."""
        match node:
            case ast.Constant(value=int() | float() | str() as literal):
                return None if literal == math.inf else literal  # which has no literal to write
            case ast.Name(id=name, ctx=ast.Load()):
                return self._named(name)
            case ast.Attribute(value=ast.Name(id=owner), attr=name, ctx=ast.Load()) if owner in self._imports:
                module = self._package.modules.get(".".join(self._imports[owner]))
                return module._named(name) if module else None
            case ast.Call(func=ast.Name(id="const"), args=[inner]):
                return self.value(inner)
            case ast.UnaryOp(op=sign, operand=inner):
                return _applied(sign, self.value(inner))
            case ast.BinOp(left=left, op=sign, right=right):
                return _applied(sign, self.value(left), self.value(right))
        return None

    def edits(self) -> list[_Edit]:
        edits = list(self._inline(self._tree))
        replaced = {id(inner) for node, _ in edits for inner in ast.walk(node)}
        used = {node.id for node in self.nodes if isinstance(node, ast.Name) and id(node) not in replaced}
        for node in self.nodes:
            if (
                isinstance(node, ast.ImportFrom)
                and node.module
                and node.module.startswith(("mote", "micropython"))
            ):
                kept = ", ".join(
                    ast.unparse(alias)
                    for alias in node.names
                    if (name := alias.asname or alias.name) in used or name == "*" or self._is_wanted(name)
                )
                edits.append((node, f"from {node.module} import {kept}" if kept else "pass"))
        return edits

    def _named(self, name: str) -> int | float | str | None:
        if name in self._package.assigned:
            return None
        if name in self._definitions:
            return self.value(self._definitions[name])
        source, original = self._imports.get(name, ("", ""))
        module = self._package.modules.get(source)
        return module._named(original) if module and original.isupper() else None

    def _inline(self, parent: ast.AST) -> Iterator[_Edit]:
        for node in ast.iter_child_nodes(parent):
            if isinstance(node, ast.stmt) and (
                _is_for_type_checker(node) or (parent is self._tree and self._is_spent(node))
            ):
                yield node, "pass"
            elif isinstance(node, ast.Name | ast.Attribute) and (value := self.value(node)) is not None:
                yield node, f"({value!r})"
            elif not isinstance(node, ast.JoinedStr):
                yield from self._inline(node)

    def _is_spent(self, statement: ast.stmt) -> bool:
        names = [name for name, _ in _assigned(statement)]
        return bool(names) and all(
            self._named(name) is not None
            and name not in self._package.looked_up
            and not self._is_wanted(name)
            for name in names
        )

    def _is_wanted(self, name: str) -> bool:
        """By a module that imports it from this one."""
        return not self._package.imported.isdisjoint([(self._name, name), (self._name, "*")])


def _running_nodes(parent: ast.AST) -> Iterator[ast.AST]:
    for node in ast.iter_child_nodes(parent):
        if not _is_for_type_checker(node):
            yield node
            yield from _running_nodes(node)


def _is_for_type_checker(node: ast.AST) -> bool:
    return isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING" and not node.orelse


def _bound_by(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name, ctx=ast.Store() | ast.Del()) | ast.arg(arg=name):
            return name
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef() | ast.ExceptHandler():
            return node.name
    return None


def _assigned(statement: ast.stmt) -> list[tuple[str, ast.expr]]:
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return [(name, value)]
        case ast.Assign(targets=[ast.Tuple(elts=names)], value=ast.Tuple(elts=values)):
            if not any(isinstance(part, ast.Starred) for part in names + values):
                return [(ast.unparse(name), value) for name, value in zip(names, values, strict=False)]
    return []


def _applied(sign: ast.AST, *operands: float | str | None) -> Any:
    """Only integers are worked out here, since a board would round floats differently."""
    exact = all(
        isinstance(operand, int) or (isinstance(operand, float) and len(operands) == 1)
        for operand in operands
    )
    return _OPERATORS[type(sign)](*operands) if exact and type(sign) in _OPERATORS else None


def _edited(source: bytes, edits: list[_Edit]) -> bytes:
    lines = source.splitlines(keepends=True)
    for node, text in sorted(edits, key=lambda edit: (edit[0].lineno, edit[0].col_offset), reverse=True):
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        joined = lines[first][: node.col_offset] + text.encode() + lines[last][node.end_col_offset :]
        lines[first : last + 1] = [joined, *[b"\n"] * (last - first)]
    return b"".join(lines)


def module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
