"""The positions' error bars, as numbers and as sentences. Nothing here draws."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from motefield.arrays import Floats
from motefield.results.gathering import Snapshot
from motefield.site.model import Site

_MOST_NAMES = 12
_LARGEST_ELLIPSE_SHARE = 0.07  # of the map's width, for the longest half axis


class Ellipse(NamedTuple):
    """Half axes, and the direction of the shorter one."""

    across_m: float
    along_m: float
    angle_deg: float


def reach_95(dimensions: int) -> float:
    """The radius of a Gaussian's 95 % region, in standard deviations."""
    return float(np.sqrt(chdtri(dimensions, 0.05)))


def longest_reach_m(snapshot: Snapshot) -> Floats:
    """Half the longest axis of each mote's 95 % region; NaN where it has none."""
    covariances_m2 = snapshot.covariances_m2
    largest_m2 = np.linalg.eigvalsh(np.nan_to_num(covariances_m2))[:, -1]
    return reach_95(covariances_m2.shape[1]) * np.sqrt(np.where(largest_m2 > 0, largest_m2, np.nan))


def ellipse(snapshot: Snapshot, address: int) -> Ellipse | None:
    """A mote's 95 % region from above. An ambiguous mote has none: it would show only one of its places."""
    covariance_m2 = snapshot.covariances_m2[address, :2, :2]
    if snapshot.ambiguous[address] or not np.isfinite(covariance_m2).all():
        return None
    variances_m2, directions = np.linalg.eigh(covariance_m2)
    across_m, along_m = (reach_95(2) * np.sqrt(variances_m2)).tolist()
    return Ellipse(across_m, along_m, float(np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))))


def ellipse_magnification(snapshot: Snapshot) -> int:
    """Centimetres do not show on a map of a hundred metres."""
    reach_m = longest_reach_m(snapshot)[~snapshot.ambiguous]
    if not np.isfinite(reach_m).any():
        return 1
    places_m = snapshot.positions_m[np.isfinite(snapshot.positions_m[:, 0]), :2]
    room = _LARGEST_ELLIPSE_SHARE * np.ptp(places_m, axis=0).max() / np.nanmax(reach_m)
    return max((factor for factor in (2, 5, 10, 20, 50, 100) if factor <= room), default=1)


def within_region(snapshot: Snapshot, truth_m: Floats) -> NDArray[np.bool_]:
    """For each mote that has a truth and error bars, and is not ambiguous."""
    errors_m = snapshot.positions_m - truth_m
    judged = np.isfinite(errors_m[:, 0] + snapshot.covariances_m2[:, 0, 0]) & ~snapshot.ambiguous
    scaled = np.linalg.solve(snapshot.covariances_m2[judged], errors_m[judged, :, None])[..., 0]
    return np.asarray((errors_m[judged] * scaled).sum(axis=1) <= reach_95(truth_m.shape[1]) ** 2)


def position_lines(site: Site, snapshot: Snapshot, truth_m: Floats | None) -> Iterator[str]:
    reach_m = longest_reach_m(snapshot)
    stated = np.isfinite(reach_m) | snapshot.ambiguous
    if (sure := stated & ~snapshot.ambiguous).any():
        line = (
            f"Position error bars (95 %): ±{np.median(reach_m[sure]):.2f} m at the median, "
            f"±{reach_m[sure].max():.2f} m at most."
        )
        if truth_m is not None and (held := within_region(snapshot, truth_m)).size:
            line += f" They hold the truth for {held.sum()} of {held.size} motes that are not ambiguous."
        yield line
    if stated.any():
        yield _ambiguity_line(site, snapshot, int(stated.sum()))
    if (offsets_m := snapshot.range_offsets_m[np.isfinite(snapshot.range_offsets_m)]).size and sure.any():
        offset_m = float(np.median(offsets_m))
        yield (
            f"Offset common to all ranges, which the motes estimate and remove: {offset_m:+z.2f} m "
            "(positive if ranges read long)."
        )


def _ambiguity_line(site: Site, snapshot: Snapshot, motes: int) -> str:
    names = [site.motes[address].id for address in np.flatnonzero(snapshot.ambiguous)]
    count = f"Ambiguous positions: {len(names)} of {motes}"
    if not names:
        return f"{count}."
    more = " and more, which `export RUN positions` lists" if len(names) > _MOST_NAMES else ""
    return f"{count} ({', '.join(names[:_MOST_NAMES])}{more}). They may be far from where they say."
