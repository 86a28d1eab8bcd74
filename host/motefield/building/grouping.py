"""Which modules share a file: those that are always loaded together.

A file costs a board a few hundred bytes, and each name that passes between files a few more.
"""

import ast
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter

from motefield.building import symbols
from motefield.building.symbols import LateImport, Module, UnlinkableError

ENTRY = "mote.shell.boot"  # what every release's main.py imports
BY_HAND = "mote.selftest"  # doctor calls these by name
_BY_NAME = (BY_HAND, "mote.kernels")
_SET_UP = "_setup"


def is_under(name: str, package: str) -> bool:
    return f"{name}.".startswith(f"{package}.")


def is_transient(name: str) -> bool:
    """A module called *_setup is loaded for each call into it, and then forgotten."""
    return name.endswith(_SET_UP)


def defer_set_up(modules: Mapping[str, Module]) -> None:
    """Replace each imported function of a transient module with one that fetches it."""
    for module in modules.values():
        if is_transient(module.name) or is_under(module.name, BY_HAND):
            continue
        for alias, symbol in list(module.imported.items()):
            source, name = symbols.owner(symbol), symbols.plain(symbol)
            if is_transient(source) and any(
                isinstance(node, ast.FunctionDef) and node.name == name for node in modules[source].body
            ):
                stub = f"def {alias}(*a, **k):\n from {source} import {name} as f\n return f(*a, **k)"
                module.body[:0] = ast.parse(stub).body
                module.defined.add(alias)
                module.needs.remove(source)
                del module.imported[alias]


def pinned_modules(modules: Mapping[str, Module], script: ast.Module) -> set[str]:
    """Those that keep their path and their top-level names, because something finds them at run time."""
    pinned = {ENTRY, *(name for name in modules if any(is_under(name, package) for package in _BY_NAME))}
    for node in ast.walk(script):
        if isinstance(node, ast.Import | ast.ImportFrom):
            pinned.update(map(symbols.owner, symbols.imports_of(node, modules).values()))
    for module in modules.values():
        nodes = list(symbols.walk(module.body))
        read = {id(n.value) for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Load)}
        for node in nodes:
            if isinstance(node, ast.Import | ast.ImportFrom):
                pinned.update(s[:-1] for s in symbols.imports_of(node, modules).values() if s.endswith(":"))
            elif isinstance(node, ast.Name) and id(node) not in read:
                if module.imported.get(node.id, "").endswith(":"):
                    pinned.add(symbols.owner(module.imported[node.id]))
                elif node.id in ("globals", "__name__", "__file__", "eval", "exec"):
                    pinned.add(module.name)
                elif node.id == "__import__" and module.name not in pinned:
                    raise UnlinkableError(f"__import__ in {module.path}")
            elif isinstance(node, ast.Global):
                pinned.add(module.name)
        if module.path.endswith("__init__.py") and (module.defined or module.imported):
            pinned.add(module.name)
    return pinned & set(modules)


class Groups:
    """`members` maps each file's module name to the modules in it, in the order in which they must run."""

    def __init__(self, modules: Mapping[str, Module], pinned: Collection[str]) -> None:
        try:
            order = list(TopologicalSorter({name: m.needs for name, m in modules.items()}).static_order())
        except CycleError as error:
            raise UnlinkableError(f"modules that import each other: {error.args[1]}") from None
        self.loaded_with: dict[str, set[str]] = {}
        for name in order:
            self.loaded_with[name] = {name}.union(*(self.loaded_with[n] for n in modules[name].needs))
        importers: dict[str, set[str]] = {name: set() for name in pinned if not is_under(name, BY_HAND)}
        for name, module in modules.items():
            for node in symbols.walk(module.body) if not is_under(name, BY_HAND) else ():
                if isinstance(node, LateImport) and symbols.owner(node.symbol):
                    importers.setdefault(symbols.owner(node.symbol), set()).add(name)
        needed = {name for module in modules.values() for name in module.needs}
        self.loaded_before = self._loaded_before(importers, needed.intersection(pinned))
        groups: dict[object, list[str]] = {}
        for name in order:
            roots = frozenset(r for r in importers if name in self.loaded_with[r] - self.loaded_before[r])
            if name in pinned or roots or name in needed or modules[name].defined:
                groups.setdefault(name if name in pinned or not roots else roots, []).append(name)
        taken = {".".join(name.split(".")[:2]) for name in pinned}
        self.members: dict[str, list[str]] = {}
        for names in groups.values():
            file = min(reversed(names), key=lambda name: name.count("."))
            if file not in pinned:
                file = "mote." + file.rpartition(".")[2]
                while file in taken or file in self.members:
                    file += "_"
            self.members[file] = names
        self.file_of = {name: file for file, names in self.members.items() for name in names}

    def _loaded_before(self, importers: Mapping[str, set[str]], early: set[str]) -> dict[str, set[str]]:
        """For each module that a function imports, those that are sure to be there by then."""
        before: dict[str, set[str]] = {root: set() for root in importers}
        for _ in importers:  # each pass reaches one import further
            for root, sites in importers.items():
                ways = [
                    self.loaded_with[other] | before[other]
                    for site in sites
                    for other in importers
                    if site in self.loaded_with[other] - before[other]
                ]
                before[root] = set.intersection(*ways) if ways and root not in early else set()
        return before
