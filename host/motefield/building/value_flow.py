"""What each expression may hold: which of our classes and functions, a library's object, a setting, or None.

The passes ask this before they take a short cut. Values are followed through names, attributes, calls and
containers, whatever the order of the statements, so the answers err towards too many.
"""

import ast
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from enum import IntEnum, auto
from typing import Any, NamedTuple

from motefield.building import grouping, library, symbols
from motefield.building.scopes import Place
from motefield.building.symbols import Function, LateImport, Module, ModuleMember

ALL_SETTINGS = ""
_DEEPEST_CONTAINER = 3
_COPIES = ("dict", "list", "tuple", "set", "sorted", "reversed", "iter")


class Kind(IntEnum):
    INSTANCE = auto()
    CLASS = auto()
    FUNCTION = auto()
    METHOD = auto()
    LIBRARY = auto()
    SETTING = auto()
    KEYWORDS = auto()  # those that a function took with **
    NONE = auto()


class Value(NamedTuple):
    kind: Kind
    name: Any = None  # a class's symbol, a function's node, or the key of a setting
    inside: tuple[int | None, ...] = ()  # its index in each container around it, outermost first, if known


_OURS = (Kind.CLASS, Kind.FUNCTION, Kind.METHOD)
Holder = Hashable  # an expression's node, or the key of a variable
Change = Callable[[Value], Value | None]


class ValueFlow(ast.NodeVisitor):
    """`lookups` has every attribute, and `calls` every call, with its statement's place."""

    def __init__(self, modules: Mapping[str, Module]) -> None:
        self.lookups: list[tuple[ast.Attribute, Place]] = []
        self.calls: list[tuple[ast.Call, Place]] = []
        self._reads: list[tuple[ast.AST, Place, ast.expr, bool]] = []
        self._values: dict[Holder, set[Value]] = defaultdict(set)
        self._watchers: dict[Holder, list[Callable[[Value], object]]] = defaultdict(list)
        self._stored: set[tuple[str, str]] = set()  # attributes, by their class, or "" if set from outside
        self._news: list[tuple[Holder, Value]] = []
        self._scopes: list[tuple[ast.AST, set[str]]] = []
        self._class, self._place = "", Place("", 0, "")
        self._self: Holder = None
        body = [statement for module in modules.values() for statement in module.body]
        self._classes = {node.name: node for node in body if isinstance(node, ast.ClassDef)}
        self._bound = {name: set(symbols.bound_in(node.body)) for name, node in self._classes.items()}
        self._lineages = {name: self._lineage(name) for name in self._classes}
        self._is_solving = False
        self._each(body)
        self._is_solving = True
        while self._news:
            holder, value = self._news.pop()
            for watcher in self._watchers.get(holder, ()):
                watcher(value)

    def of(self, node: ast.AST, *kinds: Kind) -> set[Any]:
        """The names of its values of these kinds."""
        return {v.name for v in self._values.get(node, ()) if v.kind in kinds and not v.inside}

    def defines(self, class_name: str, member: str) -> bool:
        return any(f".{member}" in self._bound[name] for name in self._lineages[class_name])

    def lacks(self, class_name: str, attribute: str) -> bool:
        """For certain: nothing sets it, and all the class's bases are ours."""
        lineage = self._lineages[class_name]
        bases = [getattr(base, "id", "") for name in lineage for base in self._classes[name].bases]
        ways = {(name, way) for name in ("", *lineage) for way in (attribute, "__getattr__")}
        return self._classes.keys() >= {*bases} and ways.isdisjoint(self._stored)

    def whole_reads(self) -> Iterator[tuple[ast.AST, Place, str]]:
        """Each node that may read keys that it does not spell out, and the setting in which it reads them."""
        for reader, place, read, is_outermost in self._reads:
            if is_outermost or not (isinstance(reader, ast.Call) and self.of(reader.func, *_OURS)):
                for value in self._values.get(read, ()):
                    if value.kind is Kind.SETTING and not (is_outermost and value.inside):
                        yield reader, place, value.name

    def visit(self, node: Any) -> None:
        self._place = getattr(node, "place", self._place)
        super().visit(node)

    def generic_visit(self, node: ast.AST) -> None:
        """Of what has no rule of its own, only a test of truth is sure to leave the keys unread."""
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.expr | ast.stmt | ast.ExceptHandler | ast.withitem):
                self.visit(child)
                if isinstance(child, ast.expr) and not _ignores_keys(node, child):
                    self._reads_whole(node, child)

    def visit_ClassDef(self, node: ast.ClassDef) -> None:
        self._add(node.name, Value(Kind.CLASS, node.name))
        self._class = node.name
        self._each(node.body)
        self._class = ""

    def visit_FunctionDef(self, node: Any) -> None:
        marks = {
            getattr(mark, "id", getattr(mark, "attr", "")) for mark in getattr(node, "decorator_list", ())
        }
        parameters, outer = _parameters(node), self._self
        is_method = getattr(node, "name", "").startswith(".") and parameters and "staticmethod" not in marks
        holder = node if isinstance(node, ast.Lambda) else self._variable(node.name, stores=True)
        if "property" in marks:
            self._flow((node, "return"), holder)
        else:
            self._add(holder, Value(Kind.METHOD if is_method else Kind.FUNCTION, node))
        for name, default in zip(reversed(parameters), reversed(node.args.defaults), strict=False):
            self.visit(default)
            self._flow(default, (node, name))
        if is_method and self._class:
            self._self = (node, parameters[0])
            self._add(self._self, Value(Kind.CLASS if "classmethod" in marks else Kind.INSTANCE, self._class))
        if node.args.kwarg:
            self._add((node, node.args.kwarg.arg), Value(Kind.KEYWORDS))
        if getattr(node, "name", "") == f"{grouping.ENTRY}:run":
            self._add((node, "settings_local"), Value(Kind.SETTING, ALL_SETTINGS))
        body = [ast.Return(node.body)] if isinstance(node, ast.Lambda) else node.body
        own = {a.arg for a in ast.iter_child_nodes(node.args) if isinstance(a, ast.arg)}
        own |= {name for name in symbols.bound_in(body) if name[0] == "@"}
        self._scopes.append((node, own))
        self._each(body)
        self._scopes.pop()
        self._self = outer

    visit_Lambda = visit_AsyncFunctionDef = visit_FunctionDef

    def visit_LateImport(self, node: LateImport) -> None:
        self._symbol(node.symbol, self._variable(node.target.id, stores=True))

    def visit_Name(self, node: ast.Name) -> None:
        if node.id[0] == ":" or node.id == "open":
            self._symbol(node.id, node)
        else:
            self._flow(self._variable(node.id), node)

    def visit_Constant(self, node: ast.Constant) -> None:
        if node.value is None:
            self._add(node, Value(Kind.NONE))

    def visit_Attribute(self, node: ast.Attribute) -> None:
        self.visit(node.value)
        if isinstance(node, ModuleMember) or node.attr not in library.ATTRIBUTES:
            self._flow(node.value, node, lambda value: value if value == Value(Kind.LIBRARY) else None)
        if isinstance(node, ModuleMember):
            self._flow(getattr(node.value, "id", "") + node.attr, node)
            return
        self.lookups.append((node, self._place))
        if self._is_self(node.value) or _is_super(node.value):
            relatives = [n for n, line in self._lineages.items() if self._class in line]
            for name in {"", *(name for relative in relatives for name in self._lineages[relative])}:
                if not _is_super(node.value) or name in self._lineages[self._class][1:]:
                    self._flow((name, node.attr), node)
        elif node.attr not in library.CONTAINER_METHODS:
            self._flow((None, node.attr), node)
        else:  # most are a list's or a dictionary's, so wait until the object is seen to be ours
            name = node.attr
            self._watch(node.value, lambda value: self._member(value, name, node))

    visit_ModuleMember = visit_Attribute

    def visit_Subscript(self, node: ast.Subscript) -> None:
        self._each([node.value, node.slice])
        if isinstance(node.slice, ast.Slice):
            self._flow(node.value, node, _shuffled)
        else:
            self._look_up(node.value, node.slice, node)

    def visit_Tuple(self, node: ast.Tuple | ast.List | ast.Set) -> None:
        is_ordered = isinstance(node, ast.Tuple) and not any(isinstance(e, ast.Starred) for e in node.elts)
        for index, element in enumerate(node.elts):
            self.visit(element)
            self._flow(element, node, _put(index if is_ordered else None))

    visit_List = visit_Set = visit_Tuple

    def visit_Dict(self, node: ast.Dict) -> None:
        self._each([*filter(None, node.keys), *node.values])
        for element in node.values:
            self._flow(element, node, _put(None))

    def visit_Starred(self, node: ast.Starred) -> None:
        self.visit(node.value)
        self._iterate(node.value, node, node)

    def visit_ListComp(self, node: Any) -> None:
        for loop in node.generators:
            self._each([loop.iter, *loop.ifs])
            self._iterate(loop.iter, loop, node)
            self._store(loop, loop.target)
        element = node.value if isinstance(node, ast.DictComp) else node.elt
        self._each([node.key, element] if isinstance(node, ast.DictComp) else [element])
        self._flow(element, node, _put(None))

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def visit_BoolOp(self, node: ast.BoolOp) -> None:
        self._each(node.values)
        for part in node.values:
            is_skipped_if_none = isinstance(node.op, ast.Or) and part is not node.values[-1]
            self._flow(part, node, _not_none if is_skipped_if_none else None)

    def visit_IfExp(self, node: ast.IfExp) -> None:
        self._each([node.test, node.body, node.orelse])
        self._flow(node.body, node)
        self._flow(node.orelse, node)

    def visit_BinOp(self, node: ast.BinOp) -> None:
        self.generic_visit(node)
        for part in (node.left, node.right):
            self._flow(part, node, _not_none if isinstance(node.op, ast.BitOr) else _shuffled)

    def visit_Assign(self, node: Any) -> None:
        self.visit(node.value)
        for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
            self._store(node.value, target)
        if isinstance(node, ast.NamedExpr):
            self._flow(node.value, node)

    visit_NamedExpr = visit_AugAssign = visit_Assign

    def visit_For(self, node: ast.For) -> None:
        self.visit(node.iter)
        self._iterate(node.iter, node, node)
        self._store(node, node.target)
        self._each(node.body + node.orelse)

    def visit_withitem(self, node: ast.withitem) -> None:
        self.visit(node.context_expr)
        if node.optional_vars:
            self._store(node.context_expr, node.optional_vars)

    def visit_Return(self, node: ast.Return | ast.Yield | ast.YieldFrom) -> None:
        if node.value:
            self.visit(node.value)
            change = _put(None) if isinstance(node, ast.Yield) else None
            self._flow(node.value, (self._scopes[-1][0], "return"), change)
        else:
            self._add((self._scopes[-1][0], "return"), Value(Kind.NONE))

    visit_Yield = visit_YieldFrom = visit_Return

    def visit_Call(self, node: ast.Call) -> None:
        function, arguments = node.func, node.args
        given = [a.value if isinstance(a, ast.Starred) else a for a in arguments]
        given += [keyword.value for keyword in node.keywords]
        self._each([function, *arguments, *(keyword.value for keyword in node.keywords)])
        self.calls.append((node, self._place))
        self._watch(function, lambda callee: self._enter(callee, node))
        name = getattr(function, "id", "")
        if name in _COPIES and arguments:
            self._flow(arguments[0], node, _not_none if name == "dict" else _shuffled)
        elif name == "staticmethod" and arguments:
            self._flow(arguments[0], node)
        elif name in ("min", "max", "next") and len(arguments) == 1:
            self._flow(arguments[0], node, _taken(None))
        elif name in ("enumerate", "zip"):
            for index, argument in enumerate(arguments, name == "enumerate"):
                self._flow(argument, (node, index), _taken(None))
                self._flow((node, index), node, _put(None, index))
        elif isinstance(function, ast.Attribute) and function.attr in library.CONTAINER_METHODS:
            self._container_method(function.value, function.attr, node)
            return
        for argument in given if name not in ("bool", "isinstance") else ():
            self._reads_whole(node, argument)

    def _container_method(self, container: ast.expr, method: str, call: ast.Call) -> None:
        if method in ("get", "pop", "popleft", "setdefault"):
            self._look_up(container, call.args[0] if call.args else ast.Constant(None), call)
            for default in call.args[1:]:
                self._flow(default, call)
        elif method in ("values", "copy", "keys", "items"):
            self._iterate(container, (call, 0), call)
            self._flow(container, call if method == "copy" else (call, 0), _if_setting)
            self._flow((call, 0), call, _put(None, 1) if method == "items" else _put(None))
        if call.args and method not in ("get", "pop"):
            change = _shuffled if method in ("extend", "update") else _put(None)
            self._flow(call.args[-1], (call, 1), change)
            self._store((call, 1), container, is_visited=True)

    def _enter(self, callee: Value, call: ast.Call) -> None:
        if callee.inside:
            return
        if callee.kind is Kind.LIBRARY:
            self._add(call, callee)
        elif callee.kind is Kind.CLASS:
            self._add(call, Value(Kind.INSTANCE, callee.name))
            owner = next((n for n in self._lineages[callee.name] if ".__init__" in self._bound[n]), "")
            self._watch((owner, "__init__"), lambda method: self._pass(call, method.name, 1))
        elif callee.kind in (Kind.FUNCTION, Kind.METHOD):
            is_unbound = getattr(getattr(call.func, "value", None), "id", "") in self._classes
            is_bound = callee.kind is Kind.METHOD and (not is_unbound or callee.name.decorator_list != [])
            self._pass(call, callee.name, is_bound)
            self._flow((callee.name, "return"), call)

    def _pass(self, call: ast.Call, function: Any, skipped: int) -> None:
        names, rest, is_placed = _parameters(function)[skipped:], function.args.vararg, True
        for index, argument in enumerate(call.args):
            if isinstance(argument, ast.Starred):
                if rest and not names and len(call.args) == 1:  # as in a function that only passes them on
                    self._flow(argument.value, (function, rest.arg))
                    break
                for offset, name in enumerate(names[index if is_placed else 0 :]):
                    self._flow(argument.value, (function, name), _taken(offset if is_placed else None))
                is_placed = False
            else:
                for name in names[index : index + 1] if is_placed else names:
                    self._flow(argument, (function, name))
            if rest and (index >= len(names) or not is_placed):
                self._flow(argument, (function, rest.arg), _put(index - len(names) if is_placed else None))
        for keyword in call.keywords:
            self._flow(keyword.value, (function, keyword.arg))

    def _store(self, source: Holder, target: ast.expr, is_visited: bool = False) -> None:
        if isinstance(target, ast.Name):
            self._flow(source, self._variable(target.id, stores=True))
        elif isinstance(target, ast.Attribute):
            if not is_visited:
                self.visit(target)
            self._flow(
                source, self._attribute(self._class if self._is_self(target.value) else "", target.attr)
            )
        elif isinstance(target, ast.Subscript):
            if not is_visited:
                self.visit(target)
            self._flow(source, (target, "stored"), _put(None))
            self._store((target, "stored"), target.value, is_visited=True)
        elif isinstance(target, ast.Starred):
            self._flow(source, target, _put(None))
            self._store(target, target.value)
        elif isinstance(target, ast.Tuple | ast.List):
            is_ordered = not any(isinstance(element, ast.Starred) for element in target.elts)
            for index, element in enumerate(target.elts):
                self._flow(source, (target, index), _taken(index if is_ordered else None))
                self._store((target, index), element)

    def _look_up(self, container: ast.expr, key: ast.expr, result: ast.expr) -> None:
        literal = key.value if isinstance(key, ast.Constant) else None
        take = _taken(literal if isinstance(literal, int) and literal >= 0 else None)
        if _is_spelled_out(key):
            section = Value(Kind.SETTING, literal)
            self._flow(container, result, lambda v: section if _if_setting(v) else take(v))
        else:
            self._flow(
                container, result, take if literal is not None else lambda v: _if_setting(v) or take(v)
            )
            self._reads_whole(result, container, is_outermost=True)

    def _iterate(self, container: ast.expr, element: Holder, reader: ast.AST) -> None:
        self._flow(container, element, _taken(None))
        self._reads_whole(reader, container, is_outermost=True)

    def _reads_whole(self, reader: ast.AST, read: ast.expr, is_outermost: bool = False) -> None:
        self._reads.append((reader, self._place, read, is_outermost))

    def _member(self, value: Value, name: str, node: ast.expr) -> None:
        if value.kind in (Kind.INSTANCE, Kind.CLASS) and not value.inside:
            self._flow((None, name), node)

    def _symbol(self, symbol: str, holder: Holder) -> None:
        if symbols.owner(symbol):
            self._flow(symbol, holder)
        elif symbol == "open" or symbol.split(":")[1] not in library.PLAIN_MODULES:
            self._add(holder, Value(Kind.LIBRARY))

    def _variable(self, name: str, stores: bool = False) -> Holder:
        """Locals other than arguments are shared with inner functions, whether or not those bind them."""
        if name[0] == ".":
            return self._attribute(self._class, name[1:]) if stores else (self._class, name[1:])
        if ":" in name or not self._scopes:
            return name
        return next((scope for scope, own in reversed(self._scopes) if name in own), self._scopes[0][0]), name

    def _attribute(self, class_name: str, name: str) -> Holder:
        if (class_name, name) not in self._stored:
            self._stored.add((class_name, name))
            self._flow((class_name, name), (None, name))
        return class_name, name

    def _is_self(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and self._variable(node.id) == self._self

    def _lineage(self, name: str) -> list[str]:
        bases = [getattr(base, "id", "") for base in self._classes[name].bases]
        return [name, *(older for base in bases if base in self._classes for older in self._lineage(base))]

    def _each(self, nodes: Iterable[ast.AST]) -> None:
        for node in nodes:
            self.visit(node)

    def _add(self, holder: Holder, value: Value | None) -> None:
        if value and value not in self._values[holder]:
            self._values[holder].add(value)
            self._news.append((holder, value))

    def _flow(self, source: Holder, target: Holder, change: Change | None = None) -> None:
        self._watch(source, lambda value: self._add(target, change(value) if change else value))

    def _watch(self, holder: Holder, watcher: Callable[[Value], object]) -> None:
        self._watchers[holder].append(watcher)
        if self._is_solving:  # until then, every value is still news
            for value in list(self._values.get(holder, ())):
                watcher(value)


def _parameters(function: Function | ast.Lambda) -> list[str]:
    return [argument.arg for argument in function.args.posonlyargs + function.args.args]


def _is_super(node: ast.expr) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") == "super"


def _if_setting(value: Value) -> Value | None:
    """What comes out of a setting by an unknown key goes by that setting's name."""
    return value if value.kind is Kind.SETTING and not value.inside else None


def _is_spelled_out(key: ast.expr) -> bool:
    return isinstance(key, ast.Constant) and isinstance(key.value, str) and key.value.isidentifier()


def _ignores_keys(node: ast.AST, child: ast.expr) -> bool:
    """Arithmetic and ordering do too, since a dictionary would raise."""
    match node:
        case ast.Compare(left=left, ops=[ast.In() | ast.NotIn()]):
            return child is left or _is_spelled_out(left)
        case ast.Compare(left=left, ops=signs, comparators=others):
            is_equality = any(isinstance(sign, ast.Eq | ast.NotEq | ast.In | ast.NotIn) for sign in signs)
            return not is_equality or any(isinstance(side, ast.Constant) for side in (left, *others))
        case ast.BinOp(op=sign, left=left):
            return not (isinstance(sign, ast.Mod) and isinstance(left, ast.Constant))
    return isinstance(node, ast.If | ast.While | ast.Assert | ast.UnaryOp | ast.Expr | ast.Slice)


def _put(*indices: int | None) -> Change:
    def change(value: Value) -> Value | None:
        inside = indices + value.inside
        return Value(value.kind, value.name, inside) if len(inside) <= _DEEPEST_CONTAINER else None

    return change


def _taken(index: int | None) -> Change:
    def change(value: Value) -> Value | None:
        is_there = value.inside and (index is None or value.inside[0] in (None, index))
        return Value(value.kind, value.name, value.inside[1:]) if is_there else None

    return change


def _shuffled(value: Value) -> Value | None:
    return Value(value.kind, value.name, (None, *value.inside[1:])) if value.inside else None


def _not_none(value: Value) -> Value | None:
    return None if value == Value(Kind.NONE) else value
