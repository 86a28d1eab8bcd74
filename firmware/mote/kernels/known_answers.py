"""Tries every kernel on a case that can be worked by hand."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_JEFE_TAG = b"\x5b\xdc\xc1\x46\xbf\x60\x75\x4e"  # RFC 4231, case 2


def first_wrong(code: "Any") -> str:
    """The name of a kernel of that module that fails, or nothing."""

    def floats(*values: float) -> "array[float]":
        return array("f", values)

    def near(got: "Any", *expected: float) -> bool:
        return all(abs(one - other) < 1e-5 for one, other in zip(got, expected))

    y, offsets = floats(1, 2, 3), array("i", (0, 1))
    code.blend(y, 1, 2.0, floats(0, 4, 8), 1, 0.5, 2)
    if not near(y, 1, 6, 10) or code.total(y, 1, 2) != 16:
        return "blend"
    code.copy_bytes(y, 0, floats(0, 7), 4, 4)
    if not code.within(y, 0, 3, 6.0, 10.0) or code.within(y, 0, 3, 6.0, 9.0):
        return "within"
    pads = bytes(byte ^ mask for mask in (0x36, 0x5C) for byte in b"Jefe" + bytes(60))
    if not code.hmac(pads, b"what do ya ", b"want for nothing?" + _JEFE_TAG, 17, 8, bytearray(32)):
        return "hmac"
    row, pair, band = floats(0, 0, 0, 0), floats(0, 0, 0, 0, 0, 0), floats(0, 3, 0, 1)
    code.add_point(row, 2, 2, 0.25, 0.5, 8.0)
    code.add_reading(pair, floats(1, 2), offsets, 3.0, 1.0)
    code.add_information(band, 2, 1, pair, 0, offsets, 0)
    if not near(row + pair + band, 3, 1, 3, 1, 0, 3, 6, 1, 4, 2, 0, 4, 2, 5):
        return "add_reading"
    vector, factored = floats(8, 12), code.factor_band(band, 2, 1)
    code.solve_band(band, vector, 1)
    if not (
        factored
        and near(vector + floats(code.largest_prior_share(band, floats(0, 3, 0, 1), 2, 1)), 1, 2, 0.75)
    ):
        return "factor_band"
    heard, weights = floats(0, 0), floats(0)
    code.add_beliefs(heard, weights, floats(1, 2), floats(3, 4), 0, 1, 1, 0.0)
    definite = [code.are_definite(floats(0, 0, 1, 2, corner), 0, 1, 2) for corner in (1, 5)]
    if not near(heard + weights, 16, 8, 2) or definite != [False, True]:
        return "add_beliefs"
    seen, sums = floats(0, 0), floats(0, 0, 0)
    code.add_plumes(
        seen, floats(0, 0, 0), floats(1, 2, 0, 1, 0, 1, 3, 1, 0, 1, 1)
    )  # exp(-1/2), one σy off the axis
    code.add_to_slice(sums, 0, 1, seen, 0, 1, 2.0)
    return "" if near(sums, 0.3678794, 0.3678794, 1.2130613) else "add_plumes"
