"""Joins the package's modules into a few files, without what is unused and with short names."""

import ast
from collections import Counter
from collections.abc import Iterator, Mapping

from motefield.building import grouping, library, symbols
from motefield.building.grouping import Groups
from motefield.building.reach import Reach, defined_by, is_method, mentioned
from motefield.building.scopes import Resolver
from motefield.building.short_names import short_attributes, short_names
from motefield.building.symbols import Function, Module
from motefield.building.writing import LinkedFile, Names, written

_SHED = "_shed"
_SHED_ALL = f"""
import sys as sys_local
for name_local in sys_local.modules:
    if name_local.startswith("mote.") and hasattr(sys_local.modules[name_local], "{_SHED}"):
        getattr(sys_local.modules[name_local], "{_SHED}")()
"""


def linked(sources: Mapping[str, bytes], script: bytes) -> list[LinkedFile]:
    """`script` is main.py. Raises UnlinkableError."""
    modules, main = symbols.parsed(sources), ast.parse(script)
    grouping.defer_set_up(modules)
    grouping.import_members(modules)
    pinned = grouping.pinned_modules(modules, main)
    nodes = [node for module in modules.values() for node in symbols.walk(module.body)] + [*ast.walk(main)]
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    by_text = {name for module in modules.values() for name in _looked_up_by_text(module)}
    for module in modules.values():
        tree = Resolver(module, modules, pinned, keywords).visit(ast.Module(module.body, []))
        module.body = [statement for statement in tree.body if not isinstance(statement, ast.Pass)]
    groups = Groups(modules, pinned)
    _drop_unused(modules, Reach(modules, pinned, by_text).ever())
    public = {name for module in pinned for name in modules[module].defined}
    foreign = public | library.ATTRIBUTES | {n.attr for n in ast.walk(main) if isinstance(n, ast.Attribute)}
    foreign |= {"record", "save", "feed"}  # of the main.py that a mote was flashed with, which may be older
    taken = {name for name in public | keywords | foreign | by_text | _unbound(modules) if len(name) < 3}
    attributes = short_attributes(modules, foreign, by_text, taken)
    bodies = {
        file: [statement for name in members for statement in modules[name].body]
        for file, members in groups.members.items()
    }
    _shed_start_up(modules, pinned, groups, by_text, bodies)
    unique = _unique_names(modules)
    spellings = {file: _globals(file, body, pinned, unique, taken) for file, body in bodies.items()}
    names = Names(attributes, spellings, groups.file_of, frozenset(taken), _transient(modules, pinned, groups))
    return [
        written(file, body, [modules[name] for name in groups.members[file]], names)
        for file, body in bodies.items()
    ]


def _looked_up_by_text(module: Module) -> Iterator[str]:
    """Where the name is worked out, any word in the module's strings may be it."""
    for node in symbols.walk(module.body):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("getattr", "hasattr", "setattr"):
            for text in node.args[1:2] if isinstance(node.args[1], ast.Constant) else symbols.walk(module.body):
                if isinstance(text, ast.Constant) and isinstance(text.value, str) and "\n" not in text.value:
                    yield from filter(str.isidentifier, text.value.split())


def _transient(modules: Mapping[str, Module], pinned: set[str], groups: Groups) -> dict[str, tuple[str, ...]]:
    files = {
        file
        for file, members in groups.members.items()
        if file not in pinned and all(modules[name].is_transient for name in members)
    }
    return {
        name: tuple(sorted(files & {groups.file_of.get(other, "") for other in loaded}))
        for name, loaded in groups.loaded_with.items()
        if modules[name].is_transient
    }


def _unbound(modules: Mapping[str, Module]) -> set[str]:
    """Built-in names, and attributes that no class of ours need have."""
    nodes = [node for module in modules.values() for node in symbols.walk(module.body)]
    return {n.id for n in nodes if isinstance(n, ast.Name) and n.id.isidentifier()} | {
        n.attr for n in nodes if isinstance(n, ast.Attribute)
    }


def _drop_unused(modules: Mapping[str, Module], used: set[str]) -> None:
    for module in modules.values():
        module.body = [s for s in module.body if defined_by(s) is None or defined_by(s) in used]
        for statement in module.body:
            if isinstance(statement, ast.ClassDef):
                statement.body = [m for m in statement.body if not is_method(m) or defined_by(m) in used] or [
                    ast.Pass()
                ]


def _shed_start_up(
    modules: Mapping[str, Module],
    pinned: set[str],
    groups: Groups,
    by_text: set[str],
    bodies: dict[str, list[ast.stmt]],
) -> None:
    """The calls that end the entry run for good. Before them, each file deletes what only start-up needs."""
    entry = [s for s in bodies.get(grouping.ENTRY, ()) if defined_by(s) == f"{grouping.ENTRY}:run"]
    if not (entry and isinstance(entry[0], Function)):
        return
    start = len(entry[0].body) - 1
    while start and isinstance(entry[0].body[start - 1], ast.Expr):
        start -= 1
    live = Reach(modules, pinned, by_text).after(entry[0].body[start:], groups)
    entry[0].body[start:start] = ast.parse(_SHED_ALL).body
    for file, body in bodies.items():
        if file in pinned:
            continue
        members: list[ast.expr] = [
            ast.Attribute(ast.Name(statement.name), member.name[1:], ast.Del())
            for statement in body
            if isinstance(statement, ast.ClassDef)
            for member in statement.body
            if isinstance(member, Function)
            and (is_method(member) or member.name == ".__init__")
            and (member.name if is_method(member) else statement.name) not in live
            and not member.decorator_list
        ]
        held = {*mentioned(body), *filter(None, map(defined_by, body))}
        loose = symbols.bound_in([statement for statement in body if not defined_by(statement)])
        spent = [_SHED, *sorted(n for n in held - live - {*loose} - _late(body) if n[0] != "." and ":" in n)]
        shed = ast.parse(f"def {_SHED}(): pass").body[0]
        assert isinstance(shed, Function)
        shed.body = [ast.Global(spent), ast.Delete([*members, *(ast.Name(name) for name in spent)])]
        body.append(shed)


def _late(body: list[ast.stmt]) -> set[str]:
    return {node.symbol for node in symbols.walk(body) if isinstance(node, symbols.LateImport)}


def _unique_names(modules: Mapping[str, Module]) -> dict[str, str]:
    """Messages name classes, and in a class's body a member would hide a global of the same short name."""
    unique: dict[str, str] = {}
    for node in symbols.walk(statement for module in modules.values() for statement in module.body):
        if isinstance(node, ast.ClassDef):
            is_error = node.name.endswith(("Error", "Exception"))
            is_free = symbols.plain(node.name) not in unique.values()
            unique[node.name] = symbols.plain(node.name) if is_error and is_free else f"C{len(unique)}"
            for member in node.body:
                heads = [member.args, *member.decorator_list] if isinstance(member, Function) else [member]
                for name in mentioned(heads):
                    if ":" in name:
                        unique.setdefault(name, f"C{len(unique)}")
    return unique


def _globals(
    file: str, body: list[ast.stmt], pinned: set[str], unique: Mapping[str, str], taken: set[str]
) -> dict[str, str]:
    counts = Counter(node.id for node in symbols.walk(body) if isinstance(node, ast.Name))
    counts.update(symbols.bound_in(body))
    letters, spelled = short_names(taken), {}
    for symbol, _ in counts.most_common():
        if symbols.owner(symbol) == file and file in pinned and symbols.plain(symbol):
            spelled[symbol] = symbols.plain(symbol)
        elif ":" in symbol:
            spelled[symbol] = unique.get(symbol) or next(letters)
    return spelled
