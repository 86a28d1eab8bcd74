"""The Modbus anemometers that are known by name. A name only fills in keys that the site leaves out."""

from typing import Any

from motefield.site.formats.documents import Document
from motefield.site.model import Site

_REGISTER_KEYS = ("anemometer_speed", "anemometer_direction")
_MODELS: dict[str, dict[str, Any]] = {
    # Both come at address 2, so the vane must be given 3.
    "sen0483-sen0482": {
        "anemometer_baud": 9600,
        "anemometer_speed": {"device": 2, "address": 0, "scale": 0.1, "largest_count": 324},
        "anemometer_direction": {"device": 3, "address": 0, "scale": 0.1},
    },
    "sen0657": {
        "anemometer_baud": 4800,
        "anemometer_speed": {"device": 1, "address": 0x01F4, "scale": 0.1},
        "anemometer_direction": {"device": 1, "address": 0x01F7, "scale": 1},
    },
}


def fill_in_anemometer(document: Document) -> None:
    """The site keeps the registers themselves, so a recording does not depend on this table."""
    leaks = document.values.get("leaks")
    if not isinstance(leaks, dict):
        return
    for key, usual in _MODELS.get(str(leaks.get("anemometer_model")).strip().casefold(), {}).items():
        given = leaks.setdefault(key, usual)
        if isinstance(given, dict) and isinstance(usual, dict):
            leaks[key] = usual | given


def check_registers(site: Site, document: Document) -> None:
    if site.leaks is None:
        return
    speed, direction = site.leaks.anemometer_speed, site.leaks.anemometer_direction
    if site.leaks.anemometer_model == "mwv":
        for key in (*_REGISTER_KEYS, "anemometer_parity"):
            if getattr(site.leaks, key) not in (None, "none"):
                raise document.error(
                    ["leaks", key], f'{key} is for Modbus. Under [leaks], add anemometer_model = "modbus".'
                )
    elif not (speed and direction):
        key = _REGISTER_KEYS[bool(speed)]
        raise document.error(
            ["leaks", "anemometer_model"],
            f"a Modbus anemometer needs its registers. From its manual, add a line such as "
            f"{key} = {{ device = 1, address = 0, scale = 0.1 }}.",
        )
    elif (speed.device, speed.function) == (direction.device, direction.function) and (
        -speed.words < speed.address - direction.address < direction.words
    ):
        raise document.error(
            ["leaks", "anemometer_direction"],
            f"speed and direction are read from one register of device {speed.device}. Correct an address. "
            "If they are two devices, give one of them another device number.",
        )
