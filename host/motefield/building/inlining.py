"""Writes a function that has one caller into that caller. Besides its code, a function costs 50 bytes."""

import ast
import builtins
import copy
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import count
from typing import Any

from motefield.building import symbols
from motefield.building.reach import mentioned
from motefield.building.symbols import LateImport

_MOST_LOCALS = 24  # each use of any after the 16th takes a second byte
_OBSTACLES = (
    ast.Lambda,
    ast.FunctionDef,
    ast.Yield,
    ast.YieldFrom,
    ast.Global,
    LateImport,
    *symbols.COMPREHENSIONS,
)


def inline(files: list[list[ast.stmt]], everything: list[ast.stmt], foreign: Collection[str]) -> None:
    """Within each of `files`. The functions stay behind, unused. `foreign` attributes may not be ours."""
    uses, numbers = Counter(mentioned(everything)), count()
    uses.update(node.name for node in symbols.walk(everything) if isinstance(node, ast.FunctionDef))
    for body in files:
        functions = list(_functions(body))
        callees = {f.name: f for f in functions if uses[f.name] == 2 and f.name[1:] not in foreign}
        for caller in functions:
            caller.body[:] = map(_Formulas(caller, callees).visit, caller.body)
        for caller in functions:
            _inline_in(caller.body, caller, callees, numbers)


class _Formulas(ast.NodeTransformer):
    """Functions of one expression, where the arguments can stand in for the parameters."""

    def __init__(self, caller: ast.FunctionDef, callees: dict[str, Any]) -> None:
        self._caller, self._callees = caller, callees

    def visit_Call(self, call: ast.Call) -> ast.AST:
        self.generic_visit(call)
        callee, arguments = _called(call, self._caller, self._callees)
        if not (callee and len(callee.body) == 1 and isinstance(callee.body[0], ast.Return)):
            return call
        formula, given = (
            callee.body[0].value,
            {a.arg: b for a, b in zip(callee.args.args, arguments, strict=True)},
        )
        uses = Counter(node.id for node in symbols.walk(callee.body) if isinstance(node, ast.Name))
        # An attribute is read later than it was, so nothing that could change it may be called first.
        calls = [
            node for node in symbols.walk(callee.body) if isinstance(node, ast.Call) and node is not formula
        ]
        if (
            not formula
            or symbols.bound_in(callee.body)
            or not all(
                _is_local(argument)
                or isinstance(argument, ast.Constant)
                or (
                    isinstance(argument, ast.Attribute)
                    and _is_local(argument.value)
                    and uses[name] == 1
                    and not calls
                )
                for name, argument in given.items()
            )
        ):
            return call
        del self._callees[callee.name]
        callee.body = [ast.Pass()]
        return _Substitution(given).visit(formula)


class _Substitution(ast.NodeTransformer):
    def __init__(self, given: dict[str, ast.expr]) -> None:
        self._given = given

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return copy.deepcopy(self._given.get(node.id, node))


def _called(call: Any, caller: ast.FunctionDef, callees: dict[str, Any]) -> tuple[Any, list[ast.expr]]:
    """The function, if it is one to inline, and its arguments."""
    if not isinstance(call, ast.Call) or call.keywords or isinstance(call.func, symbols.ModuleMember):
        return None, []
    if isinstance(call.func, ast.Attribute):
        callee, arguments = callees.get(f".{call.func.attr}"), [call.func.value, *call.args]
    else:
        callee, arguments = callees.get(getattr(call.func, "id", "")), call.args
    return callee if callee and callee is not caller and _fits(callee, caller, arguments) else None, arguments


def _functions(body: list[ast.stmt]) -> Iterator[ast.FunctionDef]:
    for statement in body:
        members = statement.body if isinstance(statement, ast.ClassDef) else [statement]
        yield from (m for m in members if isinstance(m, ast.FunctionDef))


def _inline_in(
    block: list[Any], caller: ast.FunctionDef, callees: dict[str, Any], numbers: Iterator[int]
) -> None:
    """Not in a `while`: in one that never ends, the callee's locals would never be freed."""
    for statement in list(block):
        if isinstance(statement, ast.If | ast.For):
            _inline_in(statement.body, caller, callees, numbers)
            _inline_in(statement.orelse, caller, callees, numbers)
        holder, field = _first_evaluated(statement)
        callee, arguments = _called(getattr(holder, field, None), caller, callees)
        if not callee:
            continue
        suffix = f"_{next(numbers)}_local"
        result = None if isinstance(statement, ast.Expr) else f"result{suffix}"
        made = _bound(callee, arguments, suffix) + _without_returns(callee.body, result)
        del callees[callee.name]
        callee.body = [ast.Pass()]
        if (
            result
            and isinstance(last := made[-1], ast.Assign)
            and getattr(last.targets[0], "id", "") == result
        ):
            made.pop()  # the value goes straight to where it is wanted
            setattr(holder, field, last.value)
            statement.place = getattr(last, "place", statement.place)
        elif result:
            setattr(holder, field, ast.Name(result, ast.Load()))
        for new in made:
            new.place = getattr(new, "place", statement.place)
        at = block.index(statement)
        block[at : at + (not result)] = made


def _first_evaluated(statement: ast.stmt) -> tuple[ast.AST, str]:
    if isinstance(statement, ast.If):
        is_negated = isinstance(statement.test, ast.UnaryOp)
        return (statement.test, "operand") if is_negated else (statement, "test")
    return statement, "value" if isinstance(statement, ast.Expr | ast.Assign | ast.Return) else ""


def _fits(callee: ast.FunctionDef, caller: ast.FunctionDef, arguments: list[ast.expr]) -> bool:
    nodes, signature = list(symbols.walk(callee.body)), callee.args
    loops = symbols.walk(node for node in nodes if isinstance(node, ast.For | ast.While))
    held = sum(len({*symbols.bound_in(f.body), *(a.arg for a in f.args.args)}) for f in (callee, caller))
    return not (
        callee.decorator_list
        or callee.name.startswith(".__")
        or signature.vararg
        or signature.kwarg
        or signature.kwonlyargs
        or signature.posonlyargs
        or len(signature.args) != len(arguments)
        or held - sum(_is_local(argument) for argument in arguments) > _MOST_LOCALS
        or any(isinstance(argument, ast.Starred) for argument in arguments)
        or any(isinstance(node, _OBSTACLES) or getattr(node, "id", "") == "super" for node in nodes)
        or any(isinstance(node, ast.Return) for node in loops)
        or _hides_built_in(caller, callee, nodes)
    )


def _hides_built_in(caller: ast.FunctionDef, callee: ast.FunctionDef, nodes: list[ast.AST]) -> bool:
    """An argument that is passed by keyword keeps its name, such as `max`."""
    free = {node.id for node in nodes if isinstance(node, ast.Name) and node.id in vars(builtins)}
    free -= {argument.arg for argument in callee.args.args}
    return bool(free) and any(
        isinstance(node, ast.arg) and node.arg in free for node in symbols.walk([caller])
    )


def _is_local(node: Any) -> bool:
    return isinstance(node, ast.Name) and (node.id[0] == "@" or node.id.endswith("_local"))


def _bound(callee: ast.FunctionDef, arguments: list[Any], suffix: str) -> list[Any]:
    """Renames the callee's locals, and returns the statements that hand it its arguments."""
    stored = symbols.bound_in(callee.body)
    names = {name: f"v{name.lstrip('@')}{suffix}" for name in [*stored, *(a.arg for a in callee.args.args)]}
    is_plain = not any(isinstance(node, ast.NamedExpr) for node in symbols.walk(arguments))
    handing = []
    for parameter, argument in zip(callee.args.args, arguments, strict=True):
        if is_plain and _is_local(argument) and parameter.arg not in stored:
            names[parameter.arg] = argument.id
        else:
            handing.append(_assigned(names[parameter.arg], argument))
    for node in symbols.walk(callee.body):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
        elif isinstance(node, ast.ExceptHandler) and node.name:
            node.name = names[node.name]
    return handing


def _without_returns(body: list[Any], result: str | None) -> list[Any]:
    """An early return becomes a `break` from a loop that runs once."""
    body = body if isinstance(body[-1], ast.Return) else [*body, ast.Return(None)]
    is_simple = sum(isinstance(node, ast.Return) for node in symbols.walk(body)) == 1

    class Returns(ast.NodeTransformer):
        def visit_Return(self, node: Any) -> list[ast.stmt]:
            made: list[Any] = [ast.Expr(node.value)] if node.value else [ast.Pass()]
            made = [_assigned(result, node.value or ast.Constant(None))] if result else made
            if hasattr(node, "place"):
                made[0].place = node.place
            return made if is_simple else [*made, ast.Break()]

    body = Returns().visit(ast.Module(body, [])).body
    return body if is_simple else [ast.While(ast.Constant(True), body, [])]


def _assigned(name: str, value: ast.expr) -> ast.Assign:
    return ast.Assign([ast.Name(name, ast.Store())], value, lineno=0)
