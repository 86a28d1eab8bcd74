"""An instrument's line: a kind, which is one capital letter, and numbers. Units are metres and radians."""

RANGE = "R"  # the target, its range, and optionally the sighting's age in s
BEARING = "B"  # the target, its range and bearing, and optionally the age
MODEL_READING = "Z"  # the linear model's z
PATH = "P"  # ppm·m along a beam
VECTOR = "V"  # a mote's address, and the vector to it
MODULE_RANGE = "D"  # a mote's address, and its range
MODULE_BEARING = "A"  # a mote's address, its range and its bearing

FARTHEST_M = 100_000
_LARGEST_PATH_PPM_M = 1e8


def is_path(kind: str, numbers: "list[float]") -> bool:
    return kind == PATH and len(numbers) == 1 and abs(numbers[0]) < _LARGEST_PATH_PPM_M
