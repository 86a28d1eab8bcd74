"""What must hold between the parts of a site."""

import logging
import math

import numpy as np

from motefield.estimators.leaks.site_checks import check_leaks
from motefield.estimators.linear_model.site_checks import check_model
from motefield.site.formats.documents import Document
from motefield.site.formats.tables import Row
from motefield.site.gas_range import clean_air_volts, lowest_volts
from motefield.site.loading.anemometers import check_registers
from motefield.site.loading.events import check_events
from motefield.site.loading.map_grid_checks import check_positions
from motefield.site.loading.matrices import covariance_fault
from motefield.site.loading.motes import MAX_ID_CHARACTERS
from motefield.site.model import MAX_EXTENT_M, MAX_GRID_POINTS, MAX_TARGETS, Mote, Site, Target
from motefield.site.parts import check_parts

log = logging.getLogger(__name__)

_NOISE_MARGIN = 1.05
_PART_MARGIN = 2  # a sensor can have twice the typical resistance


def check_site(site: Site, document: Document, rows: dict[Mote, Row], localizes: bool) -> None:
    """Raise InputError for a site that cannot work, and warn of one that may not."""
    if not site.name.strip():
        raise document.error(["name"], "the name is blank. Give the site one.")
    _check_extent(site, document)
    check_positions(site, document, rows)
    _check_field(site, document)
    _check_links(site, document)
    _check_roles(site, rows)
    _check_targets(site, document, rows)
    check_model(site, document)
    check_leaks(site, document, rows)
    check_registers(site, document)
    check_parts(site, document, rows)
    check_events(site, document)
    _check_clean_air(site, document)
    if localizes and site.estimator.measurement == "range" and not anchors_fix_the_frame(site):
        log.warning(
            "%s has fewer than three anchors off one line, so ranges cannot tell the map from a turned or "
            "mirrored one. Survey three motes that form a wide triangle, and set their anchor column to yes.",
            document.path,
        )


def require_vectors(site: Site, document: Document, key: str) -> None:
    if site.estimator.measurement != "vector":
        raise document.error(
            ["estimator", key],
            f"estimator.{key} is for vectors, and this site measures ranges. Remove it, "
            'or set measurement = "vector".',
        )


def _check_extent(site: Site, document: Document) -> None:
    placed = [(mote.id, (mote.x_m, mote.y_m)) for mote in site.motes if mote.x_m is not None]
    if not placed:
        return
    points_m = np.array([point for _, point in placed])
    if np.ptp(points_m, axis=0).max() > MAX_EXTENT_M:
        farthest = placed[np.abs(points_m - np.median(points_m, axis=0)).max(axis=1).argmax()][0]
        raise document.error(
            ["motes"],
            f"the motes lie more than {MAX_EXTENT_M // 1000} km apart. Check the position of {farthest!r}; "
            "an unknown position is blank, not 0.",
        )


def _check_field(site: Site, document: Document) -> None:
    if site.field is None:
        return
    points = math.prod(site.field.grid)
    if points > MAX_GRID_POINTS:
        raise document.error(
            ["field", "grid"], f"the grid has {points} points; the limit is {MAX_GRID_POINTS}. Use fewer."
        )
    for key, bounds, origin_m in zip(
        ("x_m", "y_m"), (site.field.x_m, site.field.y_m), site.origin_m, strict=False
    ):
        if bounds is None:
            if all(mote.x_m is None for mote in site.motes):
                raise document.error(["field"], f"no mote has a position, so give field.{key} = [low, high].")
        elif bounds[0] >= bounds[1]:
            raise document.error(["field", key], f"field.{key} is {list(bounds)}. Put the lower bound first.")
        elif max(abs(bound - origin_m) for bound in bounds) > MAX_EXTENT_M:
            raise document.error(
                ["field", key], f"field.{key} lies far from the motes. Use the same coordinates for both."
            )


def _check_clean_air(site: Site, document: Document) -> None:
    circuits = [
        (clean_air_volts(gas), lowest_volts(gas, site.board_of(address).chip), gas, mote)
        for address, mote in enumerate(site.motes)
        if (gas := site.gas_of(address)) and gas.sensor != "mh441d"
    ]
    if not circuits:
        return
    air_v, lowest_v, gas, mote = min(circuits, key=lambda circuit: circuit[0] / circuit[1])
    facts = (
        f"in clean air the {gas.sensor} of mote {mote.id!r} gives {1000 * air_v:.0f} mV, and below "
        f"{1000 * lowest_v:.0f} mV it counts as absent"
    )
    remedy = "Fit larger resistors as load and divider, such as 47 kohm each, and give them under [gas]"
    remedy += '; or fit an ADS1115, and set adc = "ads1115".' if gas.adc == "internal" else "."
    if air_v < _NOISE_MARGIN * lowest_v:
        raise document.error(["gas"], f"{facts}. {remedy}")
    if air_v < _PART_MARGIN * lowest_v:
        log.warning("%s: %s, which some parts will. %s", document.path, facts, remedy)


def _check_links(site: Site, document: Document) -> None:
    size, covariance_m2 = site.estimator.dimensions, site.estimator.link_covariance_m2
    if size == 3:
        require_vectors(site, document, "dimensions")
    if covariance_m2 is not None:
        require_vectors(site, document, "link_covariance_m2")
        if fault := covariance_fault(covariance_m2, size, f"since dimensions is {size}"):
            raise document.error(["estimator", "link_covariance_m2"], f"estimator.link_covariance_m2 {fault}")


def _check_roles(site: Site, rows: dict[Mote, Row]) -> None:
    for mote, row in rows.items():
        if mote.role == "tag" and site.estimator.measurement != "range":
            raise row.error(
                f"the tag {mote.id!r} is tracked by UWB ranges, and this site measures vectors. "
                'Set measurement = "range" in [estimator], or remove the tag.'
            )
        if mote.beam_m and not site.reads_gas:
            raise row.error(
                f"mote {mote.id!r} has a beam, but the site maps no field. "
                "Add a [field] or [leaks] table, or leave beam_dx_m and beam_dy_m blank."
            )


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


def anchors_fix_the_frame(site: Site) -> bool:
    anchors_m = np.array([(mote.x_m, mote.y_m) for mote in site.motes if mote.anchor])
    if len(anchors_m) < 3:
        return False
    along_m, across_m = np.linalg.svd(anchors_m - anchors_m.mean(axis=0), compute_uv=False)
    return bool(across_m > max(0.01 * along_m, site.estimator.link_std_m))
