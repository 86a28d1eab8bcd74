"""Short names. A board keeps each distinct name once, and those in its ROM cost nothing."""

import ast
import keyword
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import count, product
from string import ascii_letters

from motefield.building import library, symbols
from motefield.building.symbols import Function, Module, ModuleMember
from motefield.building.value_flow import Kind, ValueFlow


def short_names(taken: Collection[str]) -> Iterator[str]:
    yield from (name for name in library.ROM_NAMES if name not in taken)
    for length in count(1):
        for letters in product(ascii_letters, repeat=length):
            if (name := "".join(letters)) not in taken and not keyword.iskeyword(name):
                yield name


def short_attributes(
    modules: Mapping[str, Module],
    foreign: Collection[str],
    by_text: Collection[str],
    taken: Collection[str],
    flow: ValueFlow,
) -> dict[str, str]:
    """Two attributes share a short name unless one object may have both, or be asked for both.

    A `foreign` name is shortened only if it is always looked up on `self`, and one in `by_text` never.
    """
    nodes = [node for module in modules.values() for node in symbols.walk(module.body)]
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    families, holders, on_self = _families(classes), defaultdict[str, set[str]](set), set[int]()
    for definition in classes:
        names = [name[1:] for name in symbols.bound_in(definition.body)]
        for attribute in _on_self(definition):
            on_self.add(id(attribute))
            names += [attribute.attr] * isinstance(attribute.ctx, ast.Store)
        for name in names:
            holders[name].add(families[definition.name])
    uses = [node for node in nodes if isinstance(node, ast.Attribute) and not isinstance(node, ModuleMember)]
    for use in uses:
        if id(use) not in on_self and use.attr in holders:
            if use.attr in foreign or (use.attr.isupper() and use.attr[0] != "_"):
                del holders[use.attr]
            elif isinstance(use.ctx, ast.Store):  # on we know not what
                holders[use.attr].update(families.values())
    for use in uses:
        if use.attr in holders:
            holders[use.attr].update(families[name] for name in flow.of(use.value, Kind.INSTANCE, Kind.CLASS))
    counts, used = Counter(use.attr for use in uses), defaultdict[str, set[str]](set)
    short = {}
    for name in sorted(holders, key=lambda name: (-len(holders[name]), -counts[name], name)):
        if not name.startswith("__") and name not in by_text:
            short[name] = next(short_names({*taken}.union(*(used[family] for family in holders[name]))))
            for family in holders[name]:
                used[family].add(short[name])
    return short


def _families(classes: list[ast.ClassDef]) -> dict[str, str]:
    """Classes that inherit from each other are of one family."""
    family = {definition.name: definition.name for definition in classes}
    for definition in classes:
        for base in definition.bases:
            # A base that is only known at run time could be any class.
            for other in [base.id] if isinstance(base, ast.Name) else list(family):
                old, new = family.get(other), family[definition.name]
                family = {name: new if head == old else head for name, head in family.items()}
    return family


def _on_self(definition: ast.ClassDef) -> Iterator[ast.Attribute]:
    for method in definition.body:
        if not isinstance(method, Function) or not method.args.args:
            continue
        if all(getattr(decorator, "id", "") == "property" for decorator in method.decorator_list):
            for node in symbols.walk([method]):
                if (
                    isinstance(node, ast.Attribute)
                    and getattr(node.value, "id", "") == method.args.args[0].arg
                ):
                    yield node
