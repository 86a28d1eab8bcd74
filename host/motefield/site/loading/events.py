"""`[[simulation.events]]`: what happens to the virtual boards in the middle of a run."""

from typing import Any

import numpy as np

from motefield.errors import InputError
from motefield.site.formats.documents import Document
from motefield.site.formats.text import did_you_mean
from motefield.site.model import MAX_EXTENT_M, Event, Site

_PLACE = ("simulation", "events")
_FORMS = {
    "move": "mote, and either x_m and y_m (z_m if wanted) or any of dx_m, dy_m and dz_m",
    "kill": "mote",
    "revive": "mote",
    "stick": "mote",
    "leak": "x_m and y_m, and either peak_ppm and width_m, or rate_kg_per_h (z_m if wanted); end_s if wanted",
}
_ALL_FORMS = (
    "Each [[simulation.events]] table has at_s, and one of these actions with its keys:"
    + "".join(f'\n  action = "{action}": {keys}' for action, keys in _FORMS.items())
    + '\nFor several motes, write motes = ["a", "b"].'
)
# For each action, its forms: the keys that one needs, and those that it may have.
_KEYS: dict[str, list[tuple[set[str], set[str]]]] = {
    "move": [
        ({"mote", "x_m", "y_m"}, {"z_m"}),
        *(({"mote", shift}, {"dx_m", "dy_m", "dz_m"}) for shift in ("dx_m", "dy_m", "dz_m")),
    ],
    "kill": [({"mote"}, set())],
    "revive": [({"mote"}, set())],
    "stick": [({"mote"}, set())],
    "leak": [
        ({"x_m", "y_m", "peak_ppm", "width_m"}, {"end_s"}),
        ({"x_m", "y_m", "rate_kg_per_h"}, {"z_m", "end_s"}),
    ],
}


def read_events(document: Document, ids: list[str]) -> None:
    """Check each event's keys, and leave in the document a list `motes` of ids as the table spells them."""
    simulation = document.values.get("simulation")
    events = simulation.get("events", []) if isinstance(simulation, dict) else []
    if not isinstance(events, list) or not all(isinstance(event, dict) for event in events):
        raise document.error(_PLACE, f"simulation.events is a list of tables. {_ALL_FORMS}")
    for index, event in enumerate(events):
        if "mote" in event and "motes" in event:
            raise _error(document, index, "has both mote and motes. Keep one.", "motes")
        _check_keys(document, index, event)
        for key in {"mote", "motes"} & event.keys():
            named = event.pop(key)
            event["motes"] = _spelled(
                document, index, key, named if isinstance(named, list) else [named], ids
            )


def check_events(site: Site, document: Document) -> None:
    addresses = {mote.id: address for address, mote in enumerate(site.motes)}
    dead: set[str] = set()
    for index, event in sorted(enumerate(site.simulation.events), key=lambda one: one[1].at_s):
        faults = [_mote_fault(site, event, addresses[name], name in dead) for name in event.motes]
        if fault := next(filter(None, [_event_fault(site, event), *faults]), None):
            raise _error(document, index, fault)
        if event.action in ("kill", "revive"):
            dead ^= set(event.motes)


def _check_keys(document: Document, index: int, event: dict[str, Any]) -> None:
    known = [*Event.model_fields, "mote"]
    for key in event:
        if key not in known:
            raise _error(document, index, f"has the unknown key {key!r}. {_hint(key, known)}", key)
    for key in ("at_s", "action"):
        if key not in event:
            raise _error(document, index, f"has no {key}. {_ALL_FORMS}")
    action = event["action"] = str(event["action"]).strip().casefold()
    if action not in _FORMS:
        raise _error(
            document, index, f"has the unknown action {action!r}. {_hint(action, [*_FORMS])}", "action"
        )
    given = {"mote" if key == "motes" else key for key in event} - {"at_s", "action"}
    if not any(needed <= given <= needed | optional for needed, optional in _KEYS[action]):
        has = ", ".join(key for key in event if key not in ("at_s", "action")) or "no other keys"
        raise _error(document, index, f'has {has}, but action = "{action}" takes {_FORMS[action]}.')


def _hint(word: str, choices: list[str]) -> str:
    return f"{did_you_mean(word, choices) or ''} {_ALL_FORMS}".lstrip()


def _spelled(document: Document, index: int, key: str, names: list[Any], ids: list[str]) -> list[str]:
    spellings = {name.casefold(): name for name in ids}
    if not names:
        raise _error(document, index, f'names no mote. Write: mote = "{ids[0]}"', key)
    for name in map(str, names):
        if name.strip().casefold() not in spellings:
            hint = did_you_mean(name, ids) or f"Give an id from the motes' table, such as {ids[0]!r}."
            raise _error(document, index, f"names the mote {name!r}, which the site lacks. {hint}", key)
    return list(dict.fromkeys(spellings[str(name).strip().casefold()] for name in names))


def _event_fault(site: Site, event: Event) -> str | None:
    place_m = site.origin_m if event.x_m is None else np.array([event.x_m, event.y_m])
    lengths_m = [*(place_m - site.origin_m), event.z_m or 0, event.dx_m, event.dy_m, event.dz_m]
    if max(map(abs, lengths_m)) > MAX_EXTENT_M:
        return "lies far from the motes. Use the same coordinates for both."
    if event.action == "move" and event.x_m is not None and len(event.motes) > 1:
        return "moves several motes to one place. Give each its own event, or shift them by dx_m and dy_m."
    if event.action != "leak":
        return None
    if not site.reads_gas:
        return "starts a leak, but no mote reads gas. Add a [field] or [leaks] table."
    if event.end_s is not None and event.end_s <= event.at_s:
        return "starts a leak that ends before it starts. Correct at_s or end_s."
    if (event.z_m or 0) < 0:
        return "starts a leak below the ground. Give z_m as a height above it."
    return None


def _mote_fault(site: Site, event: Event, address: int, is_dead: bool) -> str | None:
    mote = site.motes[address]
    if event.action == "move" and mote.role == "tag":
        return f"moves the tag {mote.id!r}, which walks by itself. Choose a mote that stands."
    if event.action == "stick" and site.sensor_of(address) == "none":
        remedy = "Choose a mote that has one." if site.reads_gas else "Add a [field] or [leaks] table."
        return f"sticks the gas sensor of {mote.id!r}, which has none. {remedy}"
    if event.action == "kill" and is_dead:
        return f"kills {mote.id!r}, which is dead by then. Revive it first, or remove this event."
    if event.action == "revive" and not is_dead:
        return f"revives {mote.id!r}, which is alive then. Kill it at an earlier at_s, or remove this event."
    return None


def _error(document: Document, index: int, fault: str, *key: str) -> InputError:
    return document.error([*_PLACE, index, *key], f"event {index + 1} {fault}")
