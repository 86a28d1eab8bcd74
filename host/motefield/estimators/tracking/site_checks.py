"""What must hold in the [tracking] table."""

import numpy as np

from motefield.estimators.jobs import Loading
from motefield.site.formats.documents import Document
from motefield.site.formats.tables import Row
from motefield.site.loading.motes import MAX_ID_CHARACTERS, spell_out_ids
from motefield.site.model import MAX_EXTENT_M, MAX_TARGETS, Geography, Mote, Site, Target


def _spell_out_targets(document: Document, geography: Geography | None) -> None:
    """A target may be its bare id."""
    targets = document.entries("tracking", "targets")
    targets[:] = [{"id": target} if type(target) in (str, int) else target for target in targets]
    spell_out_ids(targets, "id")


def _check_targets(site: Site, document: Document, rows: dict[Mote, Row]) -> None:
    if site.tracking and not site.targets:
        raise document.error(
            ["tracking", "targets"],
            '[tracking] has nothing to track. List targets = ["truck"], or give a mote the role tag.',
        )
    tags = [site.motes[address] for address in site.tags]
    if len(site.targets) > MAX_TARGETS:
        message = f"{len(site.targets)} targets and tags; the limit is {MAX_TARGETS} in all. Use fewer."
        raise rows[tags[-1]].error(message) if tags else document.error(["tracking", "targets"], message)
    taken = {tag.id.casefold(): "a tag, which is tracked without being listed" for tag in tags}
    for index, target in enumerate(site.tracking.targets if site.tracking else ()):
        if fault := _target_fault(site, target, taken):
            raise document.error(["tracking", "targets", index], fault)
        taken[target.id.casefold()] = "an earlier target"


def _target_fault(site: Site, target: Target, taken: dict[str, str]) -> str | None:
    name = target.id
    if not (0 < len(name) <= MAX_ID_CHARACTERS and name.isprintable()):
        return f"a target's id is one line of 1 to {MAX_ID_CHARACTERS} characters. Rename it."
    if name.casefold() in taken:
        return f"the id {name!r} is that of {taken[name.casefold()]}. Rename or remove this target."
    if (target.x_m is None) != (target.y_m is None):
        return f"target {name!r} has only one of x_m and y_m. Give both, or neither."
    plane_m = site.origin_m if target.x_m is None else np.array([target.x_m, target.y_m])
    if max(*np.abs(plane_m - site.origin_m), abs(target.z_m)) > MAX_EXTENT_M:
        return f"target {name!r} lies far from the motes. Use the same coordinates for both."
    return None


LOADING = Loading(_check_targets, _spell_out_targets)
