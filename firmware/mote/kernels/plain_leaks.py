"""The leak candidates. `seen` holds two numbers for each: the plume's h, and h (y / σy)²."""

from math import exp, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.estimation.arrays import Floats

_FARTHEST_OFF_AXIS = 60  # (y / σy)²; beyond it nothing arrives


def add_plumes(seen: "Floats", places_m: "Floats", shape: "Floats") -> None:
    x_m, y_m, z_m, east, north, onset_per_m, width_m2, widening, depth_m2, deepening, scale = shape
    for index in range(len(seen) // 2):
        dx_m, dy_m = x_m - places_m[3 * index], y_m - places_m[3 * index + 1]
        along_m = dx_m * east + dy_m * north
        onset = min(0.5 + along_m * onset_per_m, 1.0)
        if onset <= 0:
            continue
        across_m, along_m2 = dx_m * north - dy_m * east, along_m * along_m if along_m > 0 else 0.0
        variance_y = width_m2 + widening * along_m2
        off_axis = across_m * across_m / variance_y
        if off_axis > _FARTHEST_OFF_AXIS:
            continue
        variance_z = depth_m2 + deepening * along_m2
        above_m, mirrored_m = z_m - places_m[3 * index + 2], z_m + places_m[3 * index + 2]
        direct = exp(-0.5 * (off_axis + above_m * above_m / variance_z))
        reflected = exp(-0.5 * (off_axis + mirrored_m * mirrored_m / variance_z))
        gain = scale * onset * onset * (direct + reflected) / sqrt(variance_y * variance_z)
        seen[2 * index] += gain
        seen[2 * index + 1] += gain * off_axis


def add_to_slice(
    sums: "Floats", at: int, per_slice: int, seen: "Floats", first: int, stride: int, excess_ppm: float
) -> None:
    """Add h², h² (y / σy)² and h z of every `stride`-th candidate to three runs of `per_slice` floats."""
    for candidate in range(first, len(seen) // 2, stride):
        gain = seen[2 * candidate]
        if gain:
            sums[at] += gain * gain
            sums[at + per_slice] += gain * seen[2 * candidate + 1]
            sums[at + 2 * per_slice] += gain * excess_ppm
        at += 1
