"""The site's time zone, and times as people write them."""

from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from motefield.errors import InputError
from motefield.site.formats.documents import Document
from motefield.site.formats.text import did_you_mean


def check_time_zone(document: Document) -> None:
    """Also spells the name as the zone database does."""
    if (given := document.values.get("time_zone")) is None:
        return
    names = sorted(name for name in available_timezones() if "/" in name or name == "UTC")
    spelt = str(given).strip().replace(" ", "_").casefold()
    if known := [name for name in names if name.casefold() == spelt] or (["UTC"] if spelt == "utc" else []):
        document.values["time_zone"] = known[0]
        return
    cities = [name for name in names if name.casefold().endswith(f"/{spelt}")]
    hint = f"Did you mean {cities[0]!r}?" if cities else did_you_mean(str(given), names)
    raise document.error(
        ["time_zone"],
        f"there is no time zone {given!r}. "
        + (hint or 'Name a region and a city, as in: time_zone = "America/Denver"'),
    )


def zone_named(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name and name != "UTC" else UTC
    except (KeyError, ValueError, OSError):
        raise InputError(f"This computer does not know the time zone {name!r}. Upgrade tzdata.") from None


def utc_text(moment: datetime | None) -> str | None:
    """Such as 2026-03-01T14:05:09Z."""
    return None if moment is None else f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def local_text(moment: datetime | None, zone: tzinfo) -> str:
    """Such as 2026-03-01 07:05:09 MST."""
    return "time unknown" if moment is None else f"{moment.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"
