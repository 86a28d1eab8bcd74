"""Has a mote delete, before its main loop, the functions and the settings that only start-up needs."""

import ast
from collections.abc import Collection, Mapping

from motefield.building import grouping, symbols, texts
from motefield.building.grouping import Groups
from motefield.building.reach import Reach, defined_by, functions, is_method, may_run_later, mentioned
from motefield.building.symbols import Function, RefusedError
from motefield.building.value_flow import ALL_SETTINGS, ValueFlow

REMOVER = "mote.remover"
_FREE, _START = "_free", "_start"
_CALL = f"""
__import__("{REMOVER}").remover.free({{settings}})
del __import__("sys").modules["{REMOVER}"], __import__("mote").remover
"""
# A table shrinks only when it is filled anew.
# A key that is split off the text is the very string that the code holds, where JSON's was a copy.
# The new tables would cut up the large hole that the code leaves, and ESP-NOW's ring is allocated next.
# So a list holds the ring's room meanwhile. Clearing a list frees all but its first block at once.
_REMOVER_SOURCE = f"""
import sys
def keep(settings, keys, whole):
    items = list(settings.items())
    settings.clear()
    for key, value in items:
        if isinstance(value, dict) and key not in whole:
            keep(value, keys, whole)
        if key in keys:
            settings[keys[keys.index(key)]] = value
        elif not key[:1].isalpha():
            settings[key] = value
    if items and not settings:  # code may ask whether a section is there
        settings[0] = 0
def free(settings):
    tables = []
    for name in list(sys.modules):
        if name.startswith("mote.") and hasattr(sys.modules[name], "{_FREE}"):
            sys.modules[name].{_FREE}()
            tables.append(sys.modules[name].__dict__)
    room = [None] * (settings.get("ring_bytes", 0) // 4 + 8)
    for table in tables:
        items = list(table.items())
        table.clear()
        table.update(items)
    if "{texts.MODULE}" in sys.modules:
        sys.modules["{texts.MODULE}"].held = sys.modules["{texts.MODULE}"].held.close()
    keys = {{keys!r}}.split()
    keep(settings, keys[{{first_kept}}:], keys[:{{whole_count}}])
    room.clear()
"""


def remove_startup(
    bodies: Mapping[str, list[ast.stmt]],
    reach: Reach,
    groups: Groups,
    pinned: Collection[str],
    flow: ValueFlow,
) -> tuple[bytes, bytes]:
    """Returns the source of REMOVER and the file of texts, or nothing if the entry has no `run`.

    The calls that end that function are taken to be the main loop.
    """
    entry = [s for s in bodies.get(grouping.ENTRY, ()) if defined_by(s) == f"{grouping.ENTRY}:run"]
    if not (entry and isinstance(entry[0], Function)):
        return b"", b""
    steps, start = entry[0].body, len(entry[0].body) - 1
    while start and isinstance(steps[start - 1], ast.Expr):
        start -= 1
    live = reach.after(steps[start:], groups) | {texts.SYMBOL}
    whole = _read_whole(flow, bodies, live, steps[start:])
    movable = {file: body for file, body in bodies.items() if file not in pinned or file == grouping.ENTRY}
    content = texts.move_texts(movable, live, groups.file_of)
    settings = "settings_local" if "settings_local" in symbols.bound_in(steps[:start]) else "{}"
    steps[start:start] = ast.parse(_CALL.format(settings=settings)).body
    for file, body in bodies.items():
        if file not in pinned:
            body += _gathered(body, live, _deleter(body, live))
    kept = {name[1:] for name in live if name[0] == "'"}
    keys = " ".join([*sorted(whole - kept), *sorted(whole & kept), *sorted(kept - whole)])
    source = _REMOVER_SOURCE.format(keys=keys, first_kept=len(whole - kept), whole_count=len(whole))
    return source.encode(), content


def _read_whole(
    flow: ValueFlow, bodies: Mapping[str, list[ast.stmt]], live: set[str], main_loop: list[ast.stmt]
) -> set[str]:
    """The settings that must keep all their keys, since the main loop does not spell out which it reads."""
    running: list[ast.AST] = [*main_loop]
    for file, body in bodies.items():
        for key, function in () if grouping.is_under(file, grouping.BY_HAND) else functions(body):
            running += [function] if key in live else filter(may_run_later, symbols.walk([function]))
    readers, whole = set(symbols.walk(running)), set()
    for reader, place, key in flow.whole_reads():
        if reader in readers and key == ALL_SETTINGS:
            fault = "only start-up may use the settings as a whole. Read each by a literal key."
            raise RefusedError(place.path, place.line, fault)
        whole |= {key} if reader in readers else set()
    return whole


def _gathered(body: list[ast.stmt], live: set[str], deleter: ast.stmt) -> list[ast.stmt]:
    """Moves start-up's functions into one that defines them.

    They are then loaded side by side and freed together, which leaves one large hole instead of many.
    """
    classes = [statement for statement in body if isinstance(statement, ast.ClassDef)]
    early = [s for block in (body, *(c.body for c in classes)) for s in block if not isinstance(s, Function)]
    calls = (
        node for node in symbols.walk(s for s in early if s not in classes) if isinstance(node, ast.Call)
    )
    is_needed_early = any(symbols.owner(name) for name in mentioned(calls) if ":" in name)
    named_early = set(mentioned(s for s in early if s not in classes))
    names, moved = [_FREE], [deleter]
    for holder, block in [] if is_needed_early else [(None, body), *((c.name, c.body) for c in classes)]:
        for function in [statement for statement in block if isinstance(statement, Function)]:
            name = function.name
            if (
                (holder if name == ".__init__" else name) in live
                or name in named_early
                or not _can_move(function)
            ):
                continue
            block[block.index(function)] = ast.Pass()
            target = ast.Attribute(ast.Name(holder), name[1:]) if holder else ast.Name(name)
            names += [name] * (not holder)
            function.name = "moved_local"
            moved += [function, ast.Assign([target], ast.Name(function.name), lineno=0)]
    start, call = ast.parse(f"def {_START}(): pass\n{_START}()").body
    assert isinstance(start, Function)
    start.body = [ast.Global(names), *moved]
    return [start, call]


def _can_move(function: Function) -> bool:
    is_special = function.name.startswith(".__") and function.name != ".__init__"
    calls_super = any(getattr(node, "id", "") == "super" for node in symbols.walk([function]))
    return not (function.decorator_list or is_special or calls_super or any(mentioned([function.args])))


def _deleter(body: list[ast.stmt], live: set[str]) -> ast.stmt:
    members: list[ast.expr] = [
        ast.Attribute(ast.Name(statement.name), member.name[1:], ast.Store())
        for statement in body
        if isinstance(statement, ast.ClassDef)
        for member in statement.body
        if isinstance(member, Function)
        and (is_method(member) or member.name == ".__init__")
        and (member.name if is_method(member) else statement.name) not in live
        and not member.decorator_list
    ]
    named = {node.id for node in symbols.walk(body) if isinstance(node, ast.Name)}
    unsure = symbols.bound_in([statement for statement in body if not defined_by(statement)])
    held = named.union(filter(None, map(defined_by, body))).difference(unsure)
    spent = [_FREE, _START, *sorted(name for name in held - live if ":" in name)]
    deleter = ast.parse(f"def {_FREE}(): pass").body[0]
    assert isinstance(deleter, Function)
    # A member that is deleted stays in its class's table, where the collector finds it.
    cleared = ast.Assign([*members, ast.Name(_FREE)], ast.Constant(None), lineno=0)
    deleter.body = [ast.Global(spent), cleared, ast.Delete(list(map(ast.Name, spent)))]
    return deleter
