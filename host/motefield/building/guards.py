"""Where a pass must leave the code alone, and what the build refuses, so that results stay the source's."""

import ast
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from motefield.building import library, symbols
from motefield.building.reach import functions
from motefield.building.symbols import Function, RefusedError
from motefield.building.value_flow import Kind, ValueFlow

BY_TEXT = ("getattr", "hasattr", "setattr", "delattr")


def refuse_computed_names(flow: ValueFlow) -> None:
    """Attributes and arguments are renamed, so their names must be there to see."""
    for call, place in flow.calls:
        name, fault = getattr(call.func, "id", ""), ""
        is_on_ours = call.args and flow.of(call.args[0], Kind.INSTANCE, Kind.CLASS)
        if is_on_ours and name in (*BY_TEXT, "dir") and not isinstance([*call.args, None][1], ast.Constant):
            fault = f"{name}() works with names that the build shortens. Spell the attribute out."
        if any(not keyword.arg and not flow.of(keyword.value, Kind.KEYWORDS) for keyword in call.keywords):
            fault = "** passes arguments by names that the build shortens. Spell the arguments out."
        if fault:
            raise RefusedError(place.path, place.line, fault)
    for lookup, place in flow.lookups:
        if lookup.attr == "__dict__" and flow.of(lookup.value, Kind.INSTANCE, Kind.CLASS):
            fault = "__dict__ holds names that the build shortens. Spell the attributes out."
            raise RefusedError(place.path, place.line, fault)


def refuse_missing_attributes(flow: ValueFlow, body: list[ast.stmt], by_text: Collection[str]) -> None:
    """On a local that is set once, to None or to a new object. Elsewhere they raise, as in the source."""
    sources: dict[ast.AST, ast.expr] = {}
    for _, function in functions(body):
        nodes = list(symbols.walk(function.body))
        names = [node for node in nodes if isinstance(node, ast.Name) and node.id.endswith("_local")]
        stores = Counter(name.id for name in names if isinstance(name.ctx, ast.Store))
        values = {getattr(n.targets[0], "id", ""): n.value for n in nodes if isinstance(n, ast.Assign)}
        sources |= {name: values[name.id] for name in names if stores[name.id] == 1 and name.id in values}
    classes = {node.name for node in body if isinstance(node, ast.ClassDef)}
    for lookup, place in flow.lookups:
        match None if lookup.attr in by_text or lookup.attr[:2] == "__" else sources.get(lookup.value):
            case ast.Constant(value=None):
                owner = "None"
            case ast.Call(func=ast.Name(id=name)) if name in classes and flow.lacks(name, lookup.attr):
                owner = symbols.plain(name)
            case _:
                continue
        raise RefusedError(
            place.path, place.line, f"{owner} has no attribute {lookup.attr}. Correct the line."
        )


def library_attributes(flow: ValueFlow) -> set[str]:
    return {lookup.attr for lookup, _ in flow.lookups if flow.of(lookup.value, Kind.LIBRARY)}


def fixed_attributes(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """Those that are tried on any object, and the methods that the library calls in its subclasses."""
    for node in nodes:
        if isinstance(node, ast.Try):
            caught = symbols.walk(handler.type for handler in node.handlers if handler.type)
            if any(getattr(name, "id", "") == "AttributeError" for name in caught):
                yield from (inner.attr for inner in symbols.walk(node.body) if type(inner) is ast.Attribute)
        bases = symbols.walk(getattr(node, "bases", ()))
        if isinstance(node, ast.ClassDef) and any(getattr(base, "id", "").startswith(":") for base in bases):
            members = (member.name[1:] for member in node.body if isinstance(member, Function))
            yield from library.BOARD_ATTRIBUTES.intersection(members)


def doubtful_methods(flow: ValueFlow, body: list[ast.stmt]) -> Iterator[str]:
    """Those that may be called on a class, or on something that lacks them. Inlining would hide that."""
    members = (member for node in body if isinstance(node, ast.ClassDef) for member in node.body)
    methods = {member.name[1:]: member for member in members if isinstance(member, Function)}
    for lookup, _ in flow.lookups:
        name, owner = lookup.attr, lookup.value
        if name in methods and (
            flow.of(owner, Kind.CLASS)
            or not all(flow.defines(kind, name) for kind in flow.of(owner, Kind.INSTANCE))
            or (flow.of(owner, Kind.NONE) and not _fails_on_none(methods[name]))
        ):
            yield name


def _fails_on_none(method: Function) -> bool:
    """Whether it reads an attribute of `self` before it can do or decide anything."""
    own = [argument.arg for argument in method.args.args[:1]]
    for node in _in_order(method.body):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in own:
            return True
        if not isinstance(node, _WITHOUT_EFFECT):
            break
    return False


_WITHOUT_EFFECT = (ast.Name, ast.Constant, ast.Tuple, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Assign)


def _in_order(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """As they are evaluated, up to the first that branches."""
    for node in nodes:
        match node:
            case ast.Assign(value=value, targets=targets):
                yield from _in_order([value, *targets])
            case ast.If(test=first) | ast.IfExp(test=first) | ast.While(test=first) | ast.For(iter=first):
                yield from _in_order([first])
            case ast.BoolOp(values=[first, *_]):
                yield from _in_order([first])
            case ast.Try() | ast.Lambda() | ast.ListComp() | ast.GeneratorExp():
                pass
            case _:
                yield from _in_order(n for n in ast.iter_child_nodes(node) if isinstance(n, ast.expr))
        yield node
