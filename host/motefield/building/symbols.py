"""Parses the package, and spells every name so that it says what it refers to.

    mote.node:Node   a global, by the module that defines it      mote.kernels:   one of our modules
    :math:sqrt       a name from MicroPython's library            :struct:        one of its modules
    .step            a member, in the body of its class           @2              a function's third argument

Top-level imports vanish, since the spelling holds all that they said.
"""

import ast
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from motefield.building.constant_folding import module_name
from motefield.errors import InputError

Function = ast.FunctionDef | ast.AsyncFunctionDef
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_TRANSIENT = b"\n# build: transient"


class UnlinkableError(Exception):
    """The source does something that the build cannot follow."""


class RefusedError(InputError):
    """The built code might give another result than the source."""

    def __init__(self, path: str, line: int, fault: str) -> None:
        super().__init__(f"The firmware cannot be built. {path}, line {line}: {fault}")


@dataclass
class Module:
    path: str
    name: str
    body: list[ast.stmt]
    is_transient: bool  # forgotten as soon as it is imported, so that it lives only while it is in use
    imported: dict[str, str] = field(default_factory=dict)  # each alias, and what it stands for
    needs: list[str] = field(default_factory=list)  # our modules that are loaded with it
    defined: set[str] = field(default_factory=set)


class LateImport(ast.stmt):
    """An import of ours inside a function."""

    _fields = ("target", "file")
    target: ast.Name
    file: ast.expr | None = None  # gives the file's name, where the bytecode is not to hold that
    symbol: str
    is_last = True  # of a run of imports from one file


class ModuleMember(ast.Attribute):
    """An attribute of a module that is really there at run time, which therefore keeps its name."""


def parsed(sources: Mapping[str, bytes]) -> dict[str, Module]:
    modules = {
        module_name(path): Module(
            path,
            module_name(path),
            ast.parse(text, path).body,
            path.endswith("_setup.py") or _TRANSIENT in text,
        )
        for path, text in sources.items()
    }
    for module in modules.values():
        _take_imports(module, modules)
    return modules


def owner(symbol: str) -> str:
    """Empty for what is not ours."""
    return symbol.partition(":")[0]


def plain(symbol: str) -> str:
    return symbol.rpartition(":")[2]


def walk(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """As `ast.walk` for each, without the marks of loads and stores. The build spends its time here."""
    for root in nodes:
        found = [root]
        for node in found:
            for name in node._fields:
                child = getattr(node, name, None)
                if type(child) is list:
                    found += [item for item in child if isinstance(item, ast.AST)]
                elif name != "ctx" and isinstance(child, ast.AST):
                    found.append(child)
        yield from found


def imports_of(statement: ast.Import | ast.ImportFrom, modules: Mapping[str, Module]) -> dict[str, str]:
    found = {}
    for alias in statement.names:
        if isinstance(statement, ast.Import):
            if "." in alias.name and not alias.asname:
                raise UnlinkableError(f"import {alias.name}")
            symbol = f"{alias.name}:" if alias.name in modules else f":{alias.name}:"
        elif statement.level or alias.name == "*":
            raise UnlinkableError(ast.unparse(statement))
        elif f"{statement.module}.{alias.name}" in modules:
            symbol = f"{statement.module}.{alias.name}:"
        else:
            symbol = f"{':' * (statement.module not in modules)}{statement.module}:{alias.name}"
        found[alias.asname or alias.name] = symbol
    return found


def bound_in(nodes: Iterable[ast.AST]) -> list[str]:
    """The names that these statements bind in their own scope, once for each binding."""
    names = []
    for node in nodes:
        if isinstance(node, Function | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, COMPREHENSIONS):
            names += [inner.target.id for inner in ast.walk(node) if isinstance(inner, ast.NamedExpr)]
        elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.append(node.id)
        elif isinstance(node, ast.alias):
            names.append(node.asname or node.name)
        elif not isinstance(node, ast.Lambda):
            names += [node.name] if isinstance(node, ast.ExceptHandler) and node.name else []
            names += bound_in(ast.iter_child_nodes(node))
    return names


def _take_imports(module: Module, modules: Mapping[str, Module]) -> None:
    bound = bound_in(module.body)
    bound += [name for node in walk(module.body) if isinstance(node, ast.Global) for name in node.names]
    kept = []
    for statement in module.body:
        found = imports_of(statement, modules) if isinstance(statement, ast.Import | ast.ImportFrom) else {}
        if found and all(bound.count(alias) == 1 for alias in found):
            module.imported |= found
        else:
            kept.append(statement)
    module.body, module.defined = kept, set(bound) - set(module.imported)
    module.needs = [owner(symbol) for symbol in module.imported.values() if owner(symbol)]
