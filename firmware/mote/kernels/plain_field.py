"""The field's information. A pair is its age, ω, and the diagonals of Ω at `offsets`, end to end."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from mote.estimation.arrays import Floats


def add_point(row: "Floats", columns: int, rows: int, east: float, north: float, weight: float) -> None:
    """Add the bilinear H of a point, given in grid steps. Outside the grid, the nearest edge is seen."""
    east, north = min(max(east, 0.0), columns - 1.0), min(max(north, 0.0), rows - 1.0)
    column, line = min(int(east), columns - 2), min(int(north), rows - 2)
    east, north, corner = east - column, north - line, line * columns + column
    row[corner] += weight * ((1 - east) * (1 - north))
    row[corner + 1] += weight * (east * (1 - north))
    row[corner + columns] += weight * ((1 - east) * north)
    row[corner + columns + 1] += weight * (east * north)


def add_reading(
    pair: "Floats", row: "Floats", offsets: "array[int]", value: float, information: float
) -> None:
    """ω += Hᵀ V⁻¹ z and Ω += Hᵀ V⁻¹ H."""
    size = len(row)
    for point, share in enumerate(row):
        if share:
            weight, diagonal = information * share, 1 + size
            pair[1 + point] += weight * value
            for offset in offsets:
                if point + offset < size:
                    pair[diagonal + point] += weight * row[point + offset]
                diagonal += size - offset


def add_information(
    entries: "Floats", size: int, bandwidth: int, pair: "Floats", at: int, offsets: "array[int]", twin: int
) -> None:
    """Add Ω to a band. If `twin` is not 0, the diagonal at that offset equals the one two further out."""
    at += 1 + size
    for offset in offsets:
        first = (offset + 1) * bandwidth
        for index in (first, first - bandwidth + 1) if twin and offset == twin + 2 else (first,):
            for value in memoryview(pair)[at : at + size - offset]:
                entries[index] += value
                index += bandwidth + 1
        at += size - offset


def largest_prior_share(factor: "Floats", prior: "Floats", size: int, bandwidth: int) -> float:
    """The prior's diagonal over the pivot, where that is largest."""
    return max(
        factor[at] * factor[at] * prior[at] for at in range(bandwidth, size * (bandwidth + 1), bandwidth + 1)
    )
