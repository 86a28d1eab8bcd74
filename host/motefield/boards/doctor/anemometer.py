"""The anemometer: the wind that the mote reads, or the cause in the messages that it got."""

import math
from typing import Any

from motefield.boards.doctor.findings import Finding, judged
from motefield.reference.models.anemometer import (
    HEATER_STATUSES,
    Reply,
    described,
    modbus_replies,
    sentence_body,
    wind_in,
)
from motefield.site.model import LeakSearch
from motefield.site.settings.schema import AnemometerSettings

LISTEN_S = 5
_PART = "anemometer"
_BLOCKED = "Clear its paths of ice, dirt and cobwebs."
_STATUS_FAULTS = {
    "V": f"The instrument itself has a fault. {_BLOCKED}",
    **dict.fromkeys(("01", "02", "04"), f"It says that an axis has failed. {_BLOCKED}"),
    **dict.fromkeys(
        ("08", "09"), "It says that its memory has failed its checksum. Have the maker repair it."
    ),
    "10": f"It says that its gain is at the limit. {_BLOCKED}",
    **dict.fromkeys(
        HEATER_STATUSES, "It says that its heater has failed, so it may ice up. Check its supply."
    ),
}
_MODBUS_EXCEPTIONS = {
    1: "It lacks that function. Try the other of 3 and 4 in {key}.",
    2: "It has no such register. Correct address in {key}: a manual's 40001 or 30001 is address 0.",
    3: "It does not give that many registers. Correct type in {key}.",
}
_COMPASS_POINTS = 16


def judge_anemometer(heard: dict[str, Any], fitted: AnemometerSettings, pins: list[int]) -> Finding:
    """`heard` is the self-test's report, `fitted` the mote's own settings, and `pins` its TX and RX."""
    leaks = described(fitted)
    messages = [bytes.fromhex(message) for message in heard["messages"]]
    count, speeds, east, north = heard["sums"]
    if leaks.anemometer_model == "mwv":
        finding = _mwv_finding(messages, heard["broken"], leaks, pins[1])
    else:
        finding = _modbus_finding(messages, leaks, pins)
    if finding:
        return finding
    if not count:
        return judged(_PART, "its messages are sound, and the mote made no wind of them", "Run flash again.")
    direction = (
        f"from {math.degrees(math.atan2(-east, -north)) % 360:.0f} degrees" if east or north else "and calm"
    )
    facts = f"{count:.0f} samples in {LISTEN_S} s: {speeds / count:.1f} m/s {direction}"
    return judged(_PART, f"{facts}. Compare that with the wind that you feel", None)


def _gives_wind(message: bytes, leaks: LeakSearch) -> bool:
    wind = wind_in(message, leaks)
    return wind is not None and wind.excess() <= 0


def _mwv_finding(lines: list[bytes], broken: int, leaks: LeakSearch, rx: int) -> Finding | None:
    if not lines:
        return judged(
            _PART,
            f"no MWV sentence in {LISTEN_S} s at {leaks.anemometer_baud} baud; {broken} lines were broken",
            "Set it to stream NMEA MWV, and put a level converter on an RS-232 or RS-422 line. "
            f"Check its power and baud rate, and that its TX goes to pin {rx}. "
            "If it speaks Modbus, set anemometer_model under [leaks].",
        )
    for line in lines:
        body = sentence_body(line)
        remedy = _STATUS_FAULTS.get(body.rpartition(",")[2])
        if remedy or not _gives_wind(line, leaks):
            unknown = "Look its status up in its manual, and set it to send MWV in m/s."
            return judged(_PART, f"it sent {body!r}", remedy or unknown)
    return None


def _modbus_finding(messages: list[bytes], leaks: LeakSearch, pins: list[int]) -> Finding | None:
    if not messages:
        return judged(_PART, "the mote sent no Modbus request", "Run flash again.")
    good = [modbus_replies(message, leaks) for message in messages if _gives_wind(message, leaks)]
    bad = [modbus_replies(message, leaks) for message in messages if not _gives_wind(message, leaks)]
    # One spoilt reply among good ones is the way of a cable.
    if bad and not (good and len(bad) == 1 and bad[0][-1].outcome == "garbled"):
        return judged(_PART, *_modbus_fault(bad[-1], leaks, pins))
    vane = good[0][1].register
    if vane.type == "uint16" and vane.scale <= 1 and all(r[1].number < _COMPASS_POINTS for r in good):
        return Finding(
            _PART,
            "not checked",
            f"the direction's count stayed below {_COMPASS_POINTS}, so it may count points of the compass",
            "Run doctor again with wind from its east. If this stays, as with the first version of the "
            "SEN0482, write anemometer_direction = { scale = 22.5 } under [leaks].",
        )
    return None


def _modbus_fault(replies: list[Reply], leaks: LeakSearch, pins: list[int]) -> tuple[str, str]:
    """The facts and the remedy."""
    reply, quantity = replies[-1], ("speed", "direction")[len(replies) - 1]
    device, key = reply.register.device, f"anemometer_{quantity}"
    asked = f"asked for the {quantity}, device {device}"
    line = f"{leaks.anemometer_baud} baud with {leaks.anemometer_parity.replace('none', 'no')} parity"
    readdress = (
        " A new SEN0482 has address 2, like the SEN0483. Give it 3, as docs/hardware.md shows."
        if leaks.anemometer_model == "sen0483-sen0482"
        else ""
    )
    if reply.outcome == "wrong request":
        return f"the mote asks for the {quantity} at another register than the site names", "Run flash again."
    if reply.outcome == "refused":
        remedy = _MODBUS_EXCEPTIONS.get(int(reply.number), f"The instrument itself has a fault. {_BLOCKED}")
        return f"{asked} answers with Modbus exception {reply.number:.0f}", remedy.format(key=key)
    if reply.outcome == "garbled":
        return f"{asked} answers with a wrong CRC at {line}", (
            f"Two devices may share that address.{readdress} "
            "Otherwise swap A and B, and check anemometer_baud and anemometer_parity."
        )
    if reply.outcome in ("silent", "echo"):
        if quantity == "direction":
            remedy = f"The speed is read, so the bus works. Check this device's power and wires, and {key}."
            return f"{asked} does not answer", remedy + readdress
        wires = (
            f"Check that the transceiver turns by itself, with DI on pin {pins[0]} and RO on pin {pins[1]}. "
        )
        return f"{asked} does not answer at {line}", (
            f"{wires * (reply.outcome == 'silent')}Check the instrument's power, try swapping A and B, "
            f"and check anemometer_baud, anemometer_parity and device in {key}."
        )
    values = " and ".join(
        f"{one.number * one.register.scale:g} {unit}"
        for one, unit in zip(replies, ("m/s", "degrees"), strict=False)
    )
    return f"it gives {values}, which is out of range", (
        "Check scale, type and low_word_first against its manual, which may also list this as a fault. "
        "With two devices, check that speed and direction are not swapped."
    )
