"""Rewrites one module's names into the spelling of symbols.py, and drops what MicroPython ignores."""

import ast
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from motefield.building import symbols
from motefield.building.symbols import Function, LateImport, Module, ModuleMember, UnlinkableError


class Place(NamedTuple):
    path: str
    line: int
    function: str


class Resolver(ast.NodeTransformer):
    """The `pinned` modules stay modules. Arguments called `keywords` keep their names."""

    def __init__(
        self,
        module: Module,
        modules: Mapping[str, Module],
        pinned: Collection[str],
        keywords: Collection[str],
    ) -> None:
        self._module, self._modules, self._pinned, self._keywords = module, modules, pinned, keywords
        self._locals: dict[str, str] = {}
        self._members: set[str] | None = None  # so far, while in the body of a class
        self._numbered = 0
        self._function = "<module>"

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, ast.stmt | ast.ExceptHandler):
            return super().visit(node)
        place, result = Place(self._module.path, node.lineno, self._function), super().visit(node)
        for made in result if isinstance(result, list) else [result]:
            made.place = place
        return result

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Name(self._spelled(node.id, isinstance(node.ctx, ast.Store)), node.ctx)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        value = self.visit(node.value)
        if not (isinstance(value, ast.Name) and value.id.endswith(":")):
            return ast.Attribute(value, node.attr, node.ctx)
        if symbols.owner(value.id) in ("", *self._pinned):
            return ModuleMember(value, node.attr, node.ctx)
        return ast.Name(self._followed(value.id + node.attr), node.ctx)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        # const() would replace its short name everywhere in the merged module, in arguments too.
        return node.args[0] if getattr(node.func, "id", "") in ("const", ":micropython:const") else node

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt:
        if node.value is None:
            return ast.Pass()
        return ast.Assign(value=self.visit(node.value), targets=[self.visit(node.target)], lineno=0)

    def visit_Assign(self, node: ast.Assign) -> ast.stmt:
        return ast.Assign(value=self.visit(node.value), targets=self._each(node.targets), lineno=0)

    def visit_Global(self, node: ast.Global | ast.Nonlocal) -> ast.stmt:
        return type(node)([self._spelled(name) for name in node.names])

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and self._spelled(node.name, binds=True)
        return self.generic_visit(node)

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> list[ast.stmt]:
        made: list[ast.stmt] = []
        for alias, symbol in symbols.imports_of(node, self._modules).items():
            late = LateImport()
            late.target = ast.Name(self._spelled(alias, binds=True), ast.Store())
            late.symbol = self._followed(symbol)
            made.append(late)
        return made

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.stmt:
        if self._function != "<module>":
            raise UnlinkableError(f"class {node.name} inside {self._function}")
        node.bases, node.decorator_list = self._each(node.bases), self._each(node.decorator_list)
        self._members, self._function = set(), node.name
        node.body = self._each(node.body)
        self._members, self._function = None, "<module>"
        node.name = self._spelled(node.name)
        return node

    def visit_FunctionDef(self, node: Function) -> ast.stmt:
        if any("viper" in ast.dump(decorator) for decorator in node.decorator_list):
            raise UnlinkableError(f"viper code in {node.name}")
        node.decorator_list, node.returns = self._each(node.decorator_list), None
        outer = self._function
        with self._scope(node.args, node.body):
            self._function = node.name
            body = self._each(node.body)
            node.body = [statement for statement in body if not isinstance(statement, ast.Pass)] or body[:1]
        self._function, node.name = outer, self._spelled(node.name, binds=True)
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.expr:
        with self._scope(node.args, [node.body]):
            node.body = self.visit(node.body)
        return node

    def visit_ListComp(self, node: Any) -> Any:
        first = node.generators[0]
        outer, first.iter = self.visit(first.iter), ast.Constant(None)
        with self._scope(ast.arguments([], [], None, [], [], None, []), [g.target for g in node.generators]):
            self.generic_visit(node)
        first.iter = outer
        return node

    visit_Nonlocal, visit_ImportFrom, visit_AsyncFunctionDef = visit_Global, visit_Import, visit_FunctionDef
    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    @contextmanager
    def _scope(self, signature: ast.arguments, body: list[Any]) -> Iterator[None]:
        signature.defaults = self._each(signature.defaults)
        signature.kw_defaults = [default and self.visit(default) for default in signature.kw_defaults]
        outer = self._locals, self._members, self._numbered
        self._locals, self._members = dict(self._locals), None
        declarations = [node for node in _own(body) if isinstance(node, ast.Global | ast.Nonlocal)]
        declared = {name: node for node in declarations for name in node.names}
        # Bytecode holds the names of arguments and of functions, and those of no other locals.
        inner = {node.name for node in _own(body) if isinstance(node, Function)}
        for name in symbols.bound_in(body):
            if name not in declared:
                self._locals[name] = self._number() if name in inner else f"{name}_local"
        for name, declaration in declared.items():
            if isinstance(declaration, ast.Global):
                self._locals.pop(name, None)
        for argument in ast.iter_child_nodes(signature):
            if isinstance(argument, ast.arg):
                name, argument.annotation = argument.arg, None
                argument.arg = self._locals[name] = name if name in self._keywords else self._number()
        yield
        self._locals, self._members, self._numbered = outer

    def _number(self) -> str:
        self._numbered += 1
        return f"@{self._numbered - 1}"

    def _each(self, nodes: list[Any]) -> list[Any]:
        results = [self.visit(node) for node in nodes]
        return [one for result in results for one in (result if isinstance(result, list) else [result])]

    def _spelled(self, name: str, binds: bool = False) -> str:
        if self._members is not None and (binds or name in self._members):
            self._members.add(name)
            return f".{name}"
        if name in self._locals:
            return self._locals[name]
        if name in self._module.imported:
            return self._followed(self._module.imported[name])
        return f"{self._module.name}:{name}" if name in self._module.defined else name

    def _followed(self, symbol: str) -> str:
        """Through modules that only pass it on."""
        module, name = self._modules.get(symbols.owner(symbol)), symbols.plain(symbol)
        if not module or not name or name in module.defined:
            return symbol
        if name not in module.imported:
            raise UnlinkableError(f"{module.name} has no {name}")
        return self._followed(module.imported[name])


def _own(nodes: list[Any]) -> Iterator[ast.AST]:
    """The statements of one function, without those of the functions inside it."""
    for node in nodes:
        if isinstance(node, ast.stmt | ast.ExceptHandler):
            yield node
            if not isinstance(node, Function):
                yield from _own(list(ast.iter_child_nodes(node)))
