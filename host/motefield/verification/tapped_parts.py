"""For each kind of part: compares what its driver gave with what the reference makes of the same bytes."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mote.wire import telemetry
from mote.wire.lines import BEARING, MODEL_READING, MODULE_BEARING, MODULE_RANGE, PATH, RANGE, VECTOR
from motefield.recording import raw_inputs
from motefield.reference.models import anemometer, decawave, messages
from motefield.reference.models.gas import ADS1115_VOLTS_PER_COUNT
from motefield.reference.models.messages import Message
from motefield.site.gas_parts import parts_of_kind
from motefield.site.settings.schema import required
from motefield.verification.continuity import MoteRound
from motefield.verification.tally import ROUNDOFF, Tally

_ROUNDINGS = 16  # MicroPython parses a decimal digit by digit
_SAME_FRAME_TICKS = 2**20  # 16 µs: two frames are never so close
_FAST_PREAMBLE_SYMBOLS = 128
_WIND_SUMS_BYTES = 16
_WIND_NAMES = "count of wind samples", "wind's speed", "wind's direction along x", "wind's direction along y"


class Part(NamedTuple):
    """`check` is given the part's tap, and says whether that held anything to compare."""

    name: str
    tag: int
    gave_a_value: Callable[[MoteRound], bool]
    check: Callable[[MoteRound, bytes, Tally], bool]


def _compare(
    entry: MoteRound, tally: Tally, names: Sequence[str], got: Sequence[int], sent: Sequence[float]
) -> bool:
    tally.compare("part's value", "", [entry.address], got, sent, 0.0, list(names).__getitem__)
    return True


def _raw(entry: MoteRound) -> tuple[int, int, int]:
    return sample.raw if (sample := entry.record.gas) else (0, 0, 0)


def _sensor(entry: MoteRound) -> str | None:
    return (entry.settings["gas"] or {}).get("sensor")


def _is_heated(entry: MoteRound) -> bool:
    return _sensor(entry) in parts_of_kind("heated")


def _converter(entry: MoteRound, sent: bytes, tally: Tally) -> bool:
    if required(entry.settings["gas"])["adc"] == "internal":
        tally.require(
            "part's value", entry.address, "converter's samples", len(sent) / 4, messages.ADC_SAMPLES
        )
        count = messages.converter_microvolts(sent, entry.settings["adc_linear_uv"][0])
    else:
        count = round((messages.ads1115_volts(sent) or 0) / ADS1115_VOLTS_PER_COUNT)
    return count is not None and _compare(entry, tally, ["converter's count"], _raw(entry)[:1], [count])


def _hygrometer(entry: MoteRound, sent: bytes, tally: Tally) -> bool:
    names = "hygrometer's temperature ticks", "hygrometer's humidity ticks"
    return _compare(entry, tally, names, _raw(entry)[1:], messages.hygrometer_ticks(sent) or (0, 0))


def _counting_part(sensor: str, title: str) -> Part:
    def answered(entry: MoteRound) -> bool:
        sample = entry.record.gas
        return _sensor(entry) == sensor and sample is not None and sample.status != telemetry.GAS_ABSENT

    def check(entry: MoteRound, sent: bytes, tally: Tally) -> bool:
        if not (_sensor(entry) == sensor and (sample := entry.record.gas)):
            return False
        count, got = messages.GAS_COUNTS[sensor](sent), [answered(entry), sample.raw[0]]
        names = f"whether the {title} answered", f"{title}'s count"
        return _compare(entry, tally, names, got, [count is not None, count or 0])

    return Part(title, telemetry.TAP_SERIAL_GAS, answered, check)


def _laser_falcon(entry: MoteRound, sent: bytes, tally: Tally) -> bool:
    """Noise before a reply, or another reply, may rightly have cost the mote its value."""
    reply = messages.laser_falcon_reply(sent)
    names = [f"Laser Falcon's {name}" for name in ("mean", "status", "sum of samples")]
    is_due = any(_raw(entry)) or sent.startswith(b"\x06\x02ETC:FWD")
    return reply is not None and is_due and _compare(entry, tally, names, _raw(entry), reply)


def _has_lines(entry: MoteRound, kinds: str) -> bool:
    return any(line.kind in kinds for line in raw_inputs.lines(entry.record) or ())


def _instrument_spoke(entry: MoteRound) -> bool:
    """By the kinds that no other part of this mote can have given."""
    settings = entry.settings
    kinds = VECTOR + MODEL_READING * ("sensor" not in (settings["model"] or ()))
    kinds += (RANGE + BEARING) * (not settings["tags"]) + PATH * (not settings.get("beam"))
    return "instrument" in settings["serial"] and _has_lines(
        entry, kinds + MODULE_RANGE * ("uwb" not in settings["serial"])
    )


def _instrument(entry: MoteRound, sent: bytes, tally: Tally) -> bool:
    return _find_lines(entry, tally, "instrument", messages.instrument_lines(sent))


def _linktrack(entry: MoteRound, sent: bytes, tally: Tally) -> bool:
    if (lines := messages.linktrack_lines(sent)) is None:
        return False
    newest = {numbers[0]: (kind, numbers) for kind, numbers in lines}
    wanted = [
        newest[node] for node in sorted(newest) if node < entry.settings["motes"] and newest[node][1][1] > 0
    ]
    return _find_lines(entry, tally, "LinkTrack", wanted) or not wanted


def _find_lines(entry: MoteRound, tally: Tally, part: str, sent: Iterable[Message]) -> bool:
    """Each must be among the lines that the node was handed, which may come from other parts too."""
    handed, found = raw_inputs.lines(entry.record), False
    for kind, numbers in sent if handed is not None else ():
        alike = [one for one in handed or () if (one.kind, len(one.numbers)) == (kind, len(numbers))]
        name = f"{part}'s line {kind}"
        tally.require("part's line", entry.address, f"was the {name} used", bool(alike), True)
        if alike and numbers:
            nearest = min(alike, key=lambda one: np.abs(np.subtract(one.numbers, numbers)).max()).numbers
            tolerance, name_of = _ROUNDINGS * ROUNDOFF * np.abs(numbers), f"{name}, field {{}}".format
            tally.compare("part's line", "", [entry.address], nearest, numbers, tolerance, name_of)
            found = True
    return found


def _stamped(entry: MoteRound) -> list[raw_inputs.Stamp]:
    return [stamp for stamp in raw_inputs.stamps(entry.record) or () if stamp.ticks]


def _stamps(entry: MoteRound, sent: bytes, tally: Tally) -> bool:
    """The chip also stamps frames that the node then refuses, so only those near a recorded stamp count."""
    stamps, uwb, found = _stamped(entry), required(entry.settings["uwb"]), False
    for ticks in decawave.stamps_ticks(uwb["part"], sent):
        for stamp in stamps:
            if abs(stamp.ticks - ticks) < _SAME_FRAME_TICKS:
                name = f"stamp of a frame of mote {tally.id_of(stamp.sender)}, less the chip's"
                found = _compare(entry, tally, [name], [stamp.ticks - ticks], [0])
    if found and uwb.get("mode", "fast") == "fast":
        is_long = min(decawave.preamble_symbols(uwb["part"], sent), default=0) > 2 * _FAST_PREAMBLE_SYMBOLS
        tally.require("part's value", entry.address, "is the UWB chip in a long mode", is_long, False)
    if stamps and len(sent) < telemetry.TAP_BYTES:  # then it holds the whole round
        tally.require("part's value", entry.address, "did the UWB chip give its stamps", found, True)
    return found


def _antenna_delays(entry: MoteRound, sent: bytes, tally: Tally) -> bool:
    uwb = required(entry.settings["uwb"])
    delays = decawave.antenna_delays_ticks(uwb["part"], sent)
    for name, ticks in delays:
        expected, detail = uwb["antenna_delay_ticks"], f"{name}, as read back from the chip"
        tally.compare("antenna delay", "ticks", [entry.address], ticks, expected, 0.0, detail.format)
    tally.require("antenna delay", entry.address, "how many were read back", len(dict(delays)), 2)
    return True


def _has_wind(entry: MoteRound) -> bool:
    sums = entry.record.floats(telemetry.WIND_SAMPLES)
    return sums is not None and bool(sums.any())


def _anemometer(entry: MoteRound, sent: bytes, tally: Tally) -> bool:
    """The round's sums must be those before its last message, and what that message says."""
    fitted = leaks["anemometer"] if (leaks := entry.settings.get("leaks")) else None
    if not fitted or len(sent) <= _WIND_SUMS_BYTES:
        return False
    wind = anemometer.wind_in(sent[_WIND_SUMS_BYTES:], anemometer.described(fitted))
    if wind and 0 < abs(wind.excess()) < _ROUNDINGS * ROUNDOFF:  # float32 may put it on either side
        return False
    before, added = np.frombuffer(sent[:_WIND_SUMS_BYTES], "<f4"), np.zeros(4)
    if wind and wind.excess() <= 0:
        added = wind.sums(math.degrees(fitted["north_rad"]))
    got = entry.record.array(telemetry.WIND_SAMPLES, 4)
    size = np.array([0, added[1], 4 * math.pi, 4 * math.pi])  # an angle is up to two turns
    tolerance = ROUNDOFF * (_ROUNDINGS * size + np.abs(before + added))
    tally.compare(
        "part's value", "", [entry.address], got - before, added, tolerance, _WIND_NAMES.__getitem__
    )
    return True


PARTS = (
    Part("converter", telemetry.TAP_CONVERTER, lambda e: _is_heated(e) and _raw(e)[0] != 0, _converter),
    Part("hygrometer", telemetry.TAP_HYGROMETER, lambda e: _is_heated(e) and any(_raw(e)[1:]), _hygrometer),
    *(_counting_part(sensor, part.title) for sensor, part in parts_of_kind("counting").items()),
    Part(
        "Laser Falcon",
        telemetry.TAP_SERIAL_GAS,
        lambda e: bool(e.settings.get("beam")) and any(_raw(e)),
        _laser_falcon,
    ),
    Part("instrument", telemetry.TAP_INSTRUMENT, _instrument_spoke, _instrument),
    Part(
        "LinkTrack",
        telemetry.TAP_LINKTRACK,
        lambda e: "uwb" in e.settings["serial"] and _has_lines(e, MODULE_RANGE),
        _linktrack,
    ),
    Part(
        "LinkTrack AOA",
        telemetry.TAP_AOA,
        lambda e: "aoa" in e.settings["serial"] and _has_lines(e, MODULE_BEARING),
        _linktrack,
    ),
    Part("anemometer", telemetry.TAP_WIND, _has_wind, _anemometer),
    Part("UWB chip", telemetry.TAP_UWB, lambda e: bool(_stamped(e)), _stamps),
    Part(
        "UWB chip's antenna delays",
        telemetry.TAP_UWB_DELAYS,
        lambda e: any(stamp.sender == e.address for stamp in _stamped(e)),
        _antenna_delays,
    ),
)
