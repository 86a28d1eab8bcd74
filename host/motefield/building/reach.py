"""Which definitions can ever run, and which can still run once the main loop has begun.

A method counts as used wherever an attribute of its name is, so the answers err towards keeping.
"""

import ast
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

from motefield.building import grouping, symbols
from motefield.building.grouping import Groups
from motefield.building.symbols import Function, LateImport, Module, ModuleMember


def defined_by(statement: ast.stmt) -> str | None:
    """The one name that a statement defines, if it does nothing else."""
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name, decorator_list=[]):
            return name
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return None if any(isinstance(node, ast.Call) for node in symbols.walk([value])) else name
    return None


def mentioned(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in symbols.walk(nodes):
        if name := _name(node):
            yield name


class Reach:
    """`outside` are the attributes that something else than our code may ask for."""

    def __init__(
        self, modules: Mapping[str, Module], pinned: Collection[str], outside: Iterable[str]
    ) -> None:
        self._modules, self._pinned = modules, pinned
        self._outside = [f".{name}" for name in outside]
        self._parts: dict[str, list[ast.AST]] = defaultdict(list)  # what is needed once that name is
        self._loose: dict[str, list[ast.stmt]] = defaultdict(list)
        for module in modules.values():
            for statement in module.body:
                name = defined_by(statement)
                if name and isinstance(statement, ast.ClassDef):
                    self._parts[name] += statement.bases
                    for member in statement.body:
                        self._parts[member.name if is_method(member) else name].append(member)  # type: ignore[attr-defined]
                elif name:
                    self._parts[name].append(statement)
                else:
                    self._loose[module.name].append(statement)

    def ever(self) -> set[str]:
        loose = [statement for statements in self._loose.values() for statement in statements]
        return self._closure([*mentioned(loose), *self._whole(self._pinned)], None)

    def after(self, main_loop: list[ast.stmt], groups: Groups) -> set[str]:
        pinned = [
            n for n in self._pinned if n != grouping.ENTRY and not grouping.is_under(n, grouping.BY_HAND)
        ]
        running = [m for m in self._modules.values() if not grouping.is_under(m.name, grouping.BY_HAND)]
        escaping = [name for module in running for name in self.escaping_functions(module)]
        self._parts["the main loop"] += main_loop
        return self._closure(["the main loop", *escaping, *self._whole(pinned)], groups)

    def _whole(self, names: Iterable[str]) -> Iterator[str]:
        for name in names:
            yield from (f"{name}:{defined}" for defined in self._modules[name].defined)
            yield from mentioned(self._loose[name])

    def escaping_functions(self, module: Module) -> Iterator[str]:
        """What start-up may leave behind to be called later: functions as values, closures and generators."""
        nodes = list(symbols.walk(module.body))
        spent = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        spent |= {id(base) for node in nodes if isinstance(node, ast.ClassDef) for base in node.bases}
        spent |= {id(key) for node in nodes for key in _keys(node)}
        for node in nodes:
            if (isinstance(node, ast.Constant) and id(node) not in spent) or may_run_later(node):
                yield from mentioned([node])
            elif id(node) not in spent and isinstance(getattr(node, "ctx", None), ast.Load):
                name = _name(node)
                if name and any(not _is_data(part) for part in self._parts.get(name, ())):
                    yield name
            elif isinstance(node, LateImport) and any(
                isinstance(use, ast.Name) and use.id == node.target.id and id(use) not in spent
                for use in nodes
                if use is not node.target
            ):
                yield node.symbol

    def _closure(self, names: list[str], groups: Groups | None) -> set[str]:
        waiting, found = names + self._outside, set()
        while waiting:
            name = waiting.pop()
            if name in found:
                continue
            found.add(name)
            waiting += mentioned(self._parts.get(name, ()))
            for node in symbols.walk(self._parts.get(name, ()) if groups else ()):
                if groups and isinstance(node, LateImport) and (root := symbols.owner(node.symbol)):
                    # A file that is loaded later imports all that any of its code uses.
                    for later in groups.loaded_with[root] - groups.loaded_before.get(root, set()):
                        for member in groups.members[groups.file_of[later]]:
                            waiting += mentioned(self._modules[member].body)
        return found


def is_method(member: ast.stmt) -> bool:
    """But for those that the interpreter calls by itself."""
    return isinstance(member, Function) and not member.name.startswith(".__")


def may_run_later(node: ast.AST) -> bool:
    """Whether or not the main loop names it."""
    if not isinstance(node, Function):
        return isinstance(node, ast.Lambda | ast.GeneratorExp)
    is_special = node.name.startswith(".__") and node.name != ".__init__"
    return node.name[0] == "@" or is_special or _is_generator(node)


def functions(body: list[ast.stmt]) -> Iterator[tuple[str, Function]]:
    """Each with the name that keeps it alive."""
    for statement in body:
        if isinstance(statement, Function):
            yield statement.name, statement
        elif isinstance(statement, ast.ClassDef):
            for member in statement.body:
                if isinstance(member, Function):
                    yield statement.name if member.name == ".__init__" else member.name, member


def _keys(node: ast.AST) -> list[ast.expr]:
    match node:
        case ast.Subscript(slice=key) | ast.Call(func=ast.Attribute(attr="get"), args=[key, *_]):
            return [key] if isinstance(key, ast.Constant) else []
        case ast.Compare(left=left, comparators=others):
            return [side for side in (left, *others) if isinstance(side, ast.Constant)]
    return []


def _is_generator(function: Function) -> bool:
    return any(isinstance(node, ast.Yield | ast.YieldFrom | ast.Await) for node in symbols.walk([function]))


def _is_data(part: ast.AST) -> bool:
    return isinstance(part, ast.Assign) and all(name[0] == "'" for name in mentioned([part.value]))


def _name(node: ast.AST) -> str | None:
    if isinstance(node, LateImport):
        return node.symbol
    if isinstance(node, ast.Constant):  # it may be the key of a setting
        return f"'{node.value}" if isinstance(node.value, str) and node.value.isidentifier() else None
    if isinstance(node, ast.Name):
        return node.id if ":" in node.id or node.id[0] == "." else None
    return f".{node.attr}" if isinstance(node, ast.Attribute) and not isinstance(node, ModuleMember) else None
