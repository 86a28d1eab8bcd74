"""Faults between a part's bytes and the node, in the real drivers on the chips' models."""

import pytest

from tests.measurements.trials.mutants.scenarios import DRIVER_SCENARIOS
from tests.support.memory_runs import verdict_of, world_of

DW1000, DW3000 = "DW1000 and ADS1115", "DW3000 and serial gas"
MWV = "instrument and anemometer"
NORTH = ("drivers/anemometer.py", "+ self._north_rad", "- self._north_rad")
SWAPPED = ("drivers/sht.py", "return temperature, humidity", "return humidity, temperature")
# The scenario, words of the first difference, and the fault.
FAULTS = {
    "hygrometer's words swapped": (DW1000, "hygrometer's", *SWAPPED),
    "north mark with the wrong sign": (MWV, "wind's direction", *NORTH),
    "and on Modbus": ("Modbus anemometer", "wind's direction", *NORTH),
    "knots taken for m/s": (MWV, "wind's speed", "drivers/mwv_anemometer.py", "0.51444444", "1.0"),
    "a count halved": (DW1000, "converter's count", "drivers/ads1115.py", "word[0] << 8", "word[0] << 7"),
    "another gain": (DW1000, "converter's count", "drivers/ads1115.py", "xc3", "xc1"),
    "a mean of too many": (
        DW3000,
        "converter's count",
        "drivers/internal_adc.py",
        "// good",
        "// (good + 1)",
    ),
    "the wrong byte": (DW3000, "MH-441D's count", "drivers/mh441d.py", "| frame[3]", "| frame[4]"),
    "the wrong field": (DW3000, "Laser Falcon's", "drivers/laser_falcon.py", "sum(samples)", "max(samples)"),
    "no bias for power": (DW1000, "stamp of a frame", "drivers/decawave.py", "-bias_ticks)", "0)"),
    "a cold MH-441D": (DW3000, "still warming up", "drivers/mh441d.py", "self._warm_up.lose_power()", ""),
    "centimetres": ("LinkTrack", "line D", "drivers/nooploop.py", "range_mm / 1000]", "range_mm / 100]"),
    "angle reversed": ("LinkTrack", "line A", "drivers/nooploop.py", "math.pi /", "-math.pi /"),
    "signs lost": (
        MWV,
        "line V",
        "drivers/nmea.py",
        "float(field)",
        "abs(float(field))",
    ),
    "never warm": (DW1000, "still warming up", "drivers/warm_up.py", "not self._left_ms", "False"),
    "warm at once": (DW1000, "still warming up", "drivers/metal_oxide.py", "self._warm_up.lose_power()", ""),
    "saturates early": (DW1000, "out of range", "drivers/metal_oxide.py", "10_000", "10"),
}


def short_world(folder, scenario, rounds=4):
    """The first sample comes in rounds 1 and 2, so the sensors must be warm from the start."""
    tables = DRIVER_SCENARIOS[scenario].tables.replace("warm_up_s = 4", "warm_up_s = 0")
    return world_of(folder, scenario, rounds=rounds, tables=tables)


@pytest.mark.parametrize("name", FAULTS)
def test_a_misread_part_disagrees(tmp_path, name):
    scenario, words, file, right, wrong = FAULTS[name]
    faults = [(file, right, wrong)]
    if name == "another gain":  # in the command, and in the word that is awaited
        faults = [(file, rf"{start}\{right}", rf"{start}\{wrong}") for start in ("x01", 'b"')]
    is_late = words in ("still warming up", "Laser Falcon's")
    world = world_of(tmp_path, scenario, rounds=22) if is_late else short_world(tmp_path, scenario)
    assert words in verdict_of(tmp_path, world, *faults).first_difference.detail


@pytest.mark.parametrize(
    ("scenario", "file", "register", "which"),
    [
        (DW1000, "dw1000_setup", "0x2E, 0x1804", "receive"),
        (DW1000, "dw1000_setup", "0x18, 0x00", "transmit"),
        (DW3000, "dw3000_setup", "0x0E, 0x00", "receive"),
        (DW3000, "dw3000_setup", "0x01, 0x04", "transmit"),
    ],
)
def test_one_motes_antenna_delay_is_200_ticks_off(tmp_path, scenario, file, register, which):
    world = world_of(tmp_path, scenario, rounds=4)
    world.settings[2]["uwb"]["excess_ticks"] = 200  # the recording holds the file, which lacks this
    right = f"{register}, 2, antenna_delay_ticks"
    fault = f"drivers/{file}.py", right, f'{right} + fitted.get("excess_ticks", 0)'
    first = verdict_of(tmp_path, world, fault).first_difference
    assert (first.mote, first.quantity, first.on_mote - first.reference) == ("C", "antenna delay", 200)
    assert first.detail.startswith(which)


def test_a_chip_in_the_long_mode_on_a_site_of_the_fast_one_disagrees(tmp_path):
    tables = DRIVER_SCENARIOS[DW3000].tables + '[network]\nuwb_mode = "fast"\n'
    fault = "drivers/dw3000_setup.py", '== "long"', '!= "long"'
    verdict = verdict_of(tmp_path, world_of(tmp_path, DW3000, rounds=4, tables=tables), fault)
    assert "long mode" in verdict.first_difference.detail


NO_TAPS = ("shell/sensors.py", " + tap.next_round(place)", "")
SILENCES = {
    "of the hygrometer": (DW1000, "drivers/sht.py", "tap.note(TAP_HYGROMETER, reply)", ""),
    "of the LinkTrack AOA": ("LinkTrack", "shell/parts.py", "TAP_AOA if", "0 if"),
    "antenna delays": (DW3000, "drivers/decawave.py", "in self._READ_DELAYS:", "in ():"),
    "of the converter": (DW1000, *NO_TAPS),
    "of the instrument": (MWV, *NO_TAPS),
    "No tgs2611 sensor ever": (DW1000, "drivers/ads1115.py", "const(0x48)", "const(0x49)"),
}


@pytest.mark.parametrize("words", SILENCES)
def test_a_driver_that_shows_no_bytes_is_unchecked(tmp_path, words):
    scenario, *fault = SILENCES[words]
    verdict = verdict_of(tmp_path, short_world(tmp_path, scenario, 14 if "ever" in words else 4), fault)
    assert verdict.exit_code == 3
    assert words in " ".join(verdict.doubts)


def test_firmware_from_before_the_taps_keeps_its_verdict(tmp_path):
    older = ("wire/telemetry.py", 'LAST_LINE = "!"', 'LAST_LINE = "."')
    verdict = verdict_of(tmp_path, short_world(tmp_path, DW1000), older, NO_TAPS, SWAPPED)
    assert verdict.outcome == "agrees"
    assert "hygrometer" in " ".join(verdict.notes)
