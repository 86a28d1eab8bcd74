"""Latitudes and longitudes as people write them: with a sign or a hemisphere, and in minutes and seconds."""

import re

_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_DEGREE, _MINUTE, _SECOND = "[°º˚^*]|deg", "['′’‘´`]", "[\"″”“]|''|′′|’’"
_FORMS = [
    re.compile(rf"([NSEW]?) *([-+−]?) *{angle} *([NSEW]?)", re.IGNORECASE)
    for angle in (
        # Letters first, so that the s of 12d30m5s is not south.
        rf"{_NUMBER} *d *{_NUMBER} *m *{_NUMBER} *s",
        rf"{_NUMBER} *(?:{_DEGREE}|d)?()()",
        rf"{_NUMBER} *(?:{_DEGREE}|[d: -]) *{_NUMBER} *(?:{_MINUTE}|m)?()",
        rf"{_NUMBER} *(?:{_DEGREE}|[d: -]) *{_NUMBER} *(?:{_MINUTE}|[m: -]) *{_NUMBER} *(?:{_SECOND})?",
    )
]
_LONGEST_CHARACTERS = 60


def parse_degrees(
    cell: str, hemispheres: str, default: str = "", needs_minutes: bool = False
) -> float | None:
    """`hemispheres` is "NS" or "EW", and `default` the one that the header names. None for other text.

    A ValueError ends a sentence about the cell.
    """
    cell = " ".join(cell.split())
    found = next(filter(None, (form.fullmatch(cell[:_LONGEST_CHARACTERS]) for form in _FORMS)), None)
    if not found:
        return None
    before, sign, *texts, after = found.groups()
    parts = [float(text.replace(",", ".")) for text in texts if text]
    hemisphere = (before + after).upper()
    if len(hemisphere) > 1 or (hemisphere and sign in ("-", "−")):
        raise ValueError("gives its direction twice. Keep one letter, or the sign")
    if (hemisphere or default) not in hemispheres:
        raise ValueError(
            f"is {hemisphere or default}, where {' or '.join(hemispheres)} belongs. "
            "Check that latitude and longitude are not swapped"
        )
    if any(part >= 60 for part in parts[1:]) or not all(part.is_integer() for part in parts[:-1]):
        raise ValueError("is no angle. Minutes and seconds are below 60, and only the last part has decimals")
    if needs_minutes and len(parts) == 1:
        raise ValueError("stands under a header that promises minutes. Part them, as in 50 40 12.3 N")
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if sign in ("-", "−") or (hemisphere or default) in ("S", "W") else degrees
