"""The gas sensor with its circuit, and the parts on the serial ports."""

from collections.abc import Iterator
from typing import Any

from mote.wire import telemetry
from mote.wire.lines import MODULE_BEARING, MODULE_RANGE
from motefield.boards.doctor.anemometer import LISTEN_S, judge_anemometer
from motefield.boards.doctor.board_under_test import BoardUnderTest
from motefield.boards.doctor.findings import Finding, judged
from motefield.recording.records import GAS_STATUS_NAMES
from motefield.reference.models.gas import relative_water, sensor_ohm, sensor_volts
from motefield.site.gas_parts import parts_of_kind
from motefield.site.model import Gas
from motefield.site.settings.schema import OwnSensor, required

_I2C_ADDRESSES = {"ads1115": 0x48, "sht3x": 0x44, "sht4x": 0x44}
_SERIAL_PARTS = {"instrument": "instrument", "uwb": "LinkTrack", "aoa": "AOA"}
_PORT_BY_KIND = {MODULE_RANGE: "uwb", MODULE_BEARING: "aoa"}
_LISTEN_ROUNDS = 2
_OWN_SENSOR_CALLS, _OWN_SENSOR_CALL_S = 4, 5


def check_sensors(tested: BoardUnderTest) -> Iterator[Finding]:
    settings = tested.settings
    if settings["gas"] and settings["gas"]["sensor"] in parts_of_kind("heated"):
        yield from _heated_sensor(tested, Gas.model_construct(**settings["gas"]))
    elif settings["gas"] or settings["beam"]:
        yield _serial_sensor(tested)
    if "sensor" in (settings["model"] or ()):
        yield _own_sensor(tested, settings["model"]["sensor"])
    if settings["serial"].keys() & _SERIAL_PARTS.keys():
        yield from _serial_parts(tested)
    if "wind" in settings["serial"]:
        heard = tested.call("sensors", "read_wind", 1000 * LISTEN_S, extra_s=LISTEN_S)
        yield judge_anemometer(
            heard, required(settings["leaks"]["anemometer"]), settings["serial"]["wind"][1:]
        )


def _heated_sensor(tested: BoardUnderTest, gas: Gas) -> Iterator[Finding]:
    chips = {chip: _I2C_ADDRESSES[chip] for chip in (gas.adc, gas.humidity) if chip in _I2C_ADDRESSES}
    if chips:
        found, pins = tested.call("sensors", "scan_i2c"), tested.settings["pins"]
        facts = (
            f"SDA {pins['i2c_sda']}, SCL {pins['i2c_scl']}: {' '.join(map(hex, found)) or 'nothing'} found"
        )
        missing = " and ".join(
            f"{chip} at {address:#x}" for chip, address in chips.items() if address not in found
        )
        remedy = (
            f"Missing: {missing}. Check 3.3 V and ground, that ADDR is low, and try swapping SDA and SCL."
        )
        yield judged("I2C", facts, remedy if missing else None)
        if missing:
            yield Finding("gas sensor", "not checked", gas.sensor, "Fix the I2C bus first.")
            return
    reading = tested.call("sensors", "read_gas")
    yield judged("gas sensor", _heated_facts(gas, reading), _heated_remedy(gas, reading["status"]))


def _heated_facts(gas: Gas, reading: dict[str, Any]) -> str:
    count, *climate = reading["raw"]
    volts = sensor_volts(gas, count)
    facts = f"{gas.sensor}, count {count}, {volts:.3f} V on the load"
    if 0 < volts < gas.supply_v:
        facts += f", Rs {sensor_ohm(gas, count):.0f} ohm (clean air: {gas.clean_air_ohm:.0f})"
    if any(climate):
        facts += (
            f", {-45 + 175 * climate[0] / 65536:.1f} C, relative water {relative_water(gas, *climate):.2f}"
        )
    if reading["status"] != telemetry.GAS_OK:
        return f"{facts}: {GAS_STATUS_NAMES[reading['status']]}"
    return f"{facts}: {reading['ppm']:.1f} ppm if warm and calibrated"


def _heated_remedy(gas: Gas, status: int) -> str | None:
    if status == telemetry.GAS_OK:
        return None
    if status == telemetry.GAS_NO_HUMIDITY:
        return f"The {gas.humidity} gives no reading. Check which family it is, and set humidity under [gas]."
    if status == telemetry.GAS_OUT_OF_RANGE:
        return "A cold sensor reads high, so wait a few minutes. Then check the resistors against [gas]."
    return (
        f"There is no voltage. Check the sensor's {gas.supply_v:g} V, and the wire from its load to the ADC. "
        "If both are good, the signal is too low for the ADC: fit a larger load resistor."
    )


def _serial_sensor(tested: BoardUnderTest) -> Finding:
    beam, reading = tested.settings["beam"], tested.call("sensors", "read_gas")
    facts = f"{beam or required(tested.settings['gas'])['sensor']}, raw {reading['raw']}: "
    if reading["status"] == telemetry.GAS_OK:
        return judged("gas sensor", f"{facts}{reading['ppm']:.0f} {'ppm m' if beam else 'ppm if warm'}", None)
    if reading["status"] != telemetry.GAS_OUT_OF_RANGE:
        remedy = _wiring(tested, "gas")
    else:
        remedy = (
            "Aim it at its reflector." if beam else "Let it warm up, and check ppm_per_count under [gas]."
        )
    return judged("gas sensor", facts + GAS_STATUS_NAMES[reading["status"]], remedy)


def _own_sensor(tested: BoardUnderTest, held: OwnSensor) -> Finding:
    extra_s = _OWN_SENSOR_CALLS * _OWN_SENSOR_CALL_S
    tried = tested.call("sensors", "read_own_sensor", _OWN_SENSOR_CALLS, extra_s=extra_s)
    if not tried["reading"]:
        found, pins = tested.call("sensors", "scan_i2c"), tested.settings["pins"]
        bus = f"SDA {pins['i2c_sda']} and SCL {pins['i2c_scl']} have {' '.join(map(hex, found)) or 'no chip'}"
        if tried["fault"]:
            return judged("own sensor", tried["fault"], f"Check that line, and the wiring: {bus}.")
        facts = f"{held['file']} returned None in {_OWN_SENSOR_CALLS} calls"
        return Finding("own sensor", "not checked", facts, f"It may need longer to start. {bus}.")
    numbers, took_ms = " ".join(f"{number:g}" for number in tried["reading"]), tried["longest_ms"]
    remedy = f"A round leaves it {held['read_ms']} ms. Under [sensor], set read_ms above {took_ms}."
    facts = f"{held['file']} gave {numbers} in {took_ms} ms"
    return judged("own sensor", facts, remedy if took_ms > held["read_ms"] else None)


def _serial_parts(tested: BoardUnderTest) -> Iterator[Finding]:
    duration_ms = _LISTEN_ROUNDS * tested.settings["round_ms"]
    newest = tested.call("sensors", "read_serial", duration_ms, extra_s=duration_ms / 1000)
    for port, part in _SERIAL_PARTS.items():
        if port not in tested.settings["serial"]:
            continue
        heard = [
            " ".join([kind, *(f"{number:g}" for number in numbers)])
            for kind, numbers in sorted(newest.items())
            if _PORT_BY_KIND.get(kind, "instrument") == port
        ]
        silence = f"no good message in {_LISTEN_ROUNDS} rounds"
        if heard:
            yield judged(part, f"newest: {'; '.join(heard)}", None)
        elif port == "uwb" and tested.has_company:
            yield judged(
                part, silence, f"Set each module's id to its mote's address. {_wiring(tested, port)}"
            )
        else:
            yield Finding(
                part, "not checked", silence, f"It may have nothing in sight. {_wiring(tested, port)}"
            )


def _wiring(tested: BoardUnderTest, port: str) -> str:
    _, tx, rx = tested.settings["serial"][port]
    return f"Check its power and baud rate, and that its TX goes to pin {rx} and its RX to pin {tx}."
