"""Joins the package's modules into a few files, without what is unused and with short names."""

import ast
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from motefield.building import grouping, guards, library, symbols, texts
from motefield.building.grouping import Groups
from motefield.building.inlining import inline
from motefield.building.reach import Reach, defined_by, is_method, mentioned
from motefield.building.scopes import Resolver
from motefield.building.short_names import short_attributes, short_names
from motefield.building.startup_removal import REMOVER, remove_startup
from motefield.building.symbols import Function, Module
from motefield.building.value_flow import ValueFlow
from motefield.building.writing import LinkedFile, Names, written


def linked(sources: Mapping[str, bytes], script: bytes) -> tuple[list[LinkedFile], dict[str, bytes]]:
    """The files to compile, and others. `script` is main.py. Raises UnlinkableError or RefusedError."""
    modules, main = symbols.parsed({**sources, _path(texts.MODULE): texts.SOURCE}), ast.parse(script)
    grouping.defer_set_up(modules)
    grouping.import_members(modules)
    pinned = grouping.pinned_modules(modules, main) | {texts.MODULE}
    nodes = [node for module in modules.values() for node in symbols.walk(module.body)] + [*ast.walk(main)]
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    by_text = {name for module in modules.values() for name in _looked_up_by_text(module)}
    for module in modules.values():
        tree = Resolver(module, modules, pinned, keywords).visit(ast.Module(module.body, []))
        module.body = [statement for statement in tree.body if not isinstance(statement, ast.Pass)]
    groups = Groups(modules, pinned)
    by_text.update(
        guards.fixed_attributes(node for node in nodes if isinstance(node, ast.Try | ast.ClassDef))
    )
    _drop_unused(modules, Reach(modules, pinned, by_text).ever())
    flow = ValueFlow(modules)
    guards.refuse_computed_names(flow)
    guards.refuse_missing_attributes(flow, _body(modules, modules), by_text)
    public = {name for module in pinned for name in modules[module].defined}
    foreign = public | library.ATTRIBUTES | {n.attr for n in ast.walk(main) if isinstance(n, ast.Attribute)}
    foreign |= {"record", "save", "feed"}  # of the main.py that a mote was flashed with, which may be older
    foreign |= guards.library_attributes(flow)
    taken = public | keywords | by_text | _unbound(modules)
    taken = {name for name in taken if len(name) < 3 or name in library.ROM_NAMES}
    attributes = short_attributes(modules, foreign, by_text, taken, flow)
    files_apart = [_body(modules, members) for file, members in groups.members.items() if file not in pinned]
    everything = _body(modules, modules)
    inline(files_apart, everything, {*foreign, *by_text, *guards.doubtful_methods(flow, everything)})
    _drop_unused(modules, Reach(modules, pinned, by_text).ever())
    bodies = {file: _body(modules, members) for file, members in groups.members.items()}
    remover, content = remove_startup(bodies, Reach(modules, pinned, by_text), groups, pinned, flow)
    unique = _unique_names(modules, taken)
    spellings = {file: _globals(file, body, pinned, unique, taken) for file, body in bodies.items()}
    classes = {short: symbols.plain(symbol) for symbol, short in unique.items()}
    names = Names(
        attributes, spellings, classes, groups.file_of, frozenset(taken), _transient(modules, pinned, groups)
    )
    files = [
        written(file, body, [modules[name] for name in groups.members[file]], names)
        for file, body in bodies.items()
    ]
    files += [LinkedFile(_path(REMOVER), remover, {}, {}, {})] * bool(remover)
    return files, {texts.FILE: content}


def _body(modules: Mapping[str, Module], names: Iterable[str]) -> list[ast.stmt]:
    return [statement for name in names for statement in modules[name].body]


def _path(module: str) -> str:
    return module.replace(".", "/") + ".py"


def _looked_up_by_text(module: Module) -> Iterator[str]:
    """Where the name is worked out, any word in the module's strings may be it."""
    for node in symbols.walk(module.body):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in guards.BY_TEXT:
            for text in (
                node.args[1:2] if isinstance(node.args[1], ast.Constant) else symbols.walk(module.body)
            ):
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
    """Built-in names and attributes, which may have to stay as they are."""
    nodes = [node for module in modules.values() for node in symbols.walk(module.body)]
    names = {node.id.lstrip(".") for node in nodes if isinstance(node, ast.Name)}
    names |= {node.name.lstrip(".") for node in nodes if isinstance(node, Function)}
    return names | {node.attr for node in nodes if isinstance(node, ast.Attribute)}


def _drop_unused(modules: Mapping[str, Module], used: set[str]) -> None:
    for module in modules.values():
        module.body = [s for s in module.body if defined_by(s) is None or defined_by(s) in used]
        for statement in module.body:
            if isinstance(statement, ast.ClassDef):
                statement.body = [m for m in statement.body if not is_method(m) or defined_by(m) in used] or [
                    ast.Pass()
                ]


def _unique_names(modules: Mapping[str, Module], taken: set[str]) -> dict[str, str]:
    """Messages name classes, and in a class's body a member would hide a global of the same short name."""
    nodes = symbols.walk(statement for module in modules.values() for statement in module.body)
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    unique: dict[str, str] = {}
    for member in (member for node in classes for member in node.body):
        for name in mentioned(
            [member.args, *member.decorator_list] if isinstance(member, Function) else [member]
        ):
            if ":" in name:
                unique.setdefault(name, f"G{len(unique)}")
    letters = short_names(taken)
    for node in classes:
        name = symbols.plain(node.name)
        is_error = name.endswith(("Error", "Exception")) and name not in unique.values()
        unique.setdefault(node.name, name if is_error else next(letters))
    return unique


def _globals(
    file: str, body: list[ast.stmt], pinned: set[str], unique: Mapping[str, str], taken: set[str]
) -> dict[str, str]:
    counts = Counter(node.id for node in symbols.walk(body) if isinstance(node, ast.Name))
    counts.update(symbols.bound_in(body))
    letters, spelled = short_names(taken | {unique.get(symbol, "") for symbol in counts}), {}
    for symbol, _ in counts.most_common():
        if symbols.owner(symbol) == file and file in pinned and symbols.plain(symbol):
            spelled[symbol] = symbols.plain(symbol)
        elif ":" in symbol:
            spelled[symbol] = unique.get(symbol) or next(letters)
    return spelled
