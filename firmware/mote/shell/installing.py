"""Makes the bundle that is held ready for main.py to swap in, and notes the outcome in boot.json."""

# build: transient

import time

import machine

from mote.shell.memory import system_bytes
from mote.storage.keys import take_network_key, take_public_key
from mote.storage.staging import stage
from mote.wire import telemetry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def unpack_at_boot(settings: "dict[str, Any]", launcher: "Any") -> None:
    """Before the firmware fills the heap. It ends in a reset."""
    number, began_ms = launcher.record.pop("unpack"), time.ticks_ms()
    launcher.save()  # so that a crash in here is not met at every boot
    try:
        _unpack(settings, launcher, number)
    except (OSError, ValueError, KeyError, MemoryError) as error:
        _refuse(launcher, number, error)
    # This boot sends no record, so what it left to Wi-Fi is noted here: the least of any unpacking.
    least_bytes = min(system_bytes()[1], launcher.record.get("unpack_least", 1 << 29))
    if machine.reset_cause() == machine.HARD_RESET:
        # The host allows for one restart between a farewell and the next record. This boot adds another.
        launcher.record["unpack_ms"] = time.ticks_diff(time.ticks_ms(), began_ms) + telemetry.RESTART_MS
    launcher.save(unpack_least=least_bytes)
    machine.reset()


def _unpack(settings: "dict[str, Any]", launcher: "Any", number: int) -> None:
    take_public_key()
    if take_network_key(settings["address"]):
        return  # the rest follows after the reset, and cannot undo this
    if stage(settings, launcher.feed):
        launcher.save(phase="install", update=number, previous=launcher.record["update"])
    else:
        launcher.save(update=number)


def _refuse(launcher: "Any", number: int, error: Exception) -> None:
    why = str(error) if isinstance(error, ValueError) else repr(error)
    launcher.save(crash=f"The update was refused: {why}.", rejected=number)
