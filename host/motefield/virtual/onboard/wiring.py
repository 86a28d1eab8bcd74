"""Which chip hangs on which pin. A bus opened on other pins finds nothing."""

import math
import struct

from . import cpu, link, meters, protocol
from .ambient import Ambient
from .chance import Chance
from .chips.ads1115 import Ads1115Chip
from .chips.anemometer import AnemometerChip
from .chips.crystal import Wander, WarmUp
from .chips.dw1000 import Dw1000Chip
from .chips.dw3000 import Dw3000Chip
from .chips.laser_falcon import LaserFalconChip
from .chips.mh441d import Mh441dChip
from .chips.modbus_anemometer import ModbusAnemometerChip
from .chips.mos import MosSensor
from .chips.sht import Sht3xChip, Sht4xChip
from .config import CONFIG
from .streams import Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Keyed by pin numbers.
listeners: "dict[int, Callable[[int | None], None]]" = {}
outputs: "dict[int, Callable[[], int]]" = {}
voltages: "dict[int, Callable[[], float]]" = {}
noiseless: "dict[int, Callable[[], bool]]" = {}  # whether the converter repeats its count
spi_buses: "dict[tuple[int, ...], Callable[[bytes, int, int], bytes]]" = {}  # SCK, MOSI, MISO
i2c_buses: "dict[tuple[int, ...], dict[int, Any]]" = {}  # SCL, SDA
serial_listeners: "dict[int, Any]" = {}  # the mote's TX
serial_talkers: "dict[int, Any]" = {}  # the mote's RX
_ambient: Ambient

_LINKTRACK_BAUD = 921_600
_FALSE_PREAMBLE_EVERY_US = 1_000_000  # on average, by reports on Decawave's forum


class _Uwb:
    """The radio chip between its pins and the air."""

    def __init__(self, pins: "dict[str, int]") -> None:
        wander = Wander(CONFIG["uwb_wander_ppb"], Chance("crystal").gaussian)
        self._warm_up = warm_up = WarmUp(*CONFIG["uwb_warm_up"])
        self._noise = Chance("false preambles")
        self._chip = (Dw3000Chip if CONFIG["uwb_part"] == "dw3000" else Dw1000Chip)(
            cpu.true_us,
            self._transmit,
            *CONFIG["uwb_clock"],
            antenna_delay_ticks=CONFIG["antenna_delay_ticks"],
            wander_ticks=lambda ticks: wander.gained_ticks(ticks) + warm_up.gained_ticks(ticks),
            false_preamble_gap_us=self._false_preamble_gap_us,
        )
        self._selected = self._listening = False
        listeners[pins["uwb_cs"]] = self._select
        listeners[pins["uwb_reset"]] = self._reset
        outputs[pins["uwb_irq"]] = self._irq
        spi_buses[pins["uwb_sck"], pins["uwb_mosi"], pins["uwb_miso"]] = self._transfer
        link.handlers[protocol.UWB] = self._arrive
        link.handlers[protocol.UWB_HUNG] = self._hang

    def _select(self, level: "int | None") -> None:
        selected = level == 0
        if selected != self._selected:
            if selected:
                link.look()
            self._selected = selected
            self._chip.select(selected)
            if not selected:
                self._note_receiver(self._chip.is_listening())
                meters.uwb_sleep.switch(self._chip.is_asleep())

    def _note_receiver(self, listening: bool) -> None:
        meters.uwb.switch(listening)
        if listening != self._listening:
            self._listening = listening
            self._warm_up.switch(cpu.true_us() * 638976 // 10, listening)

    def _false_preamble_gap_us(self) -> int:
        share = (int.from_bytes(self._noise.take(2), "little") + 0.5) / 65536
        return round(-_FALSE_PREAMBLE_EVERY_US * math.log(share))

    def _reset(self, level: "int | None") -> None:
        link.look()
        self._chip.reset_line(level)

    def _hang(self, _time_us: int, receiver_only: bytes) -> None:
        (self._chip.hang_receiver if receiver_only[0] else self._chip.hang)()

    def _irq(self) -> int:
        link.look()
        return self._chip.irq()

    def _transfer(self, mosi: bytes, baudrate: int, mode: int) -> bytes:
        return self._chip.transfer(mosi, baudrate, mode) if self._selected else bytes(len(mosi))

    def _transmit(self, payload: bytes, marker_ticks: int, start_us: int, end_us: int, mode: int) -> None:
        body = struct.pack(protocol.UWB_BODY, marker_ticks, end_us, 0, mode << protocol.UWB_MODE_SHIFT)
        link.post(protocol.UWB, start_us, body + bytes(payload))

    def _arrive(self, end_us: int, body: bytes) -> None:
        marker_ticks, start_us, power_dbm, flags = struct.unpack_from(protocol.UWB_BODY, body)
        payload = body[protocol.UWB_BODY_BYTES :]
        collided, mode = bool(flags & protocol.UWB_COLLIDED), flags >> protocol.UWB_MODE_SHIFT
        self._chip.arrive(payload, marker_ticks, start_us, end_us, power_dbm, collided, mode)


def _connect_gas(pins: "dict[str, int]", gas: "dict[str, Any]", ambient: Ambient) -> None:
    sensor = MosSensor(cpu.true_us, gas, ambient.ppm, ambient.air_at_gas_sensor)
    chips: "list[Any]" = []
    if gas["adc"] == "ads1115":
        chips.append(Ads1115Chip(cpu.true_us, sensor.volts))
    else:
        voltages[pins["gas_adc"]] = sensor.volts
        noiseless[pins["gas_adc"]] = lambda: ambient.stuck is not None
    if gas["humidity"] != "none":
        chips.append({"sht3x": Sht3xChip, "sht4x": Sht4xChip}[gas["humidity"]](cpu.true_us, ambient.air))
    if chips:
        i2c_buses[pins["i2c_scl"], pins["i2c_sda"]] = {chip.address: chip for chip in chips}


def _connect_serial(ambient: Ambient) -> None:
    parts: "dict[str, Any]" = {
        "instrument": Stream(protocol.UART, protocol.UART_BAUD),
        "uwb": Stream(protocol.LINKTRACK, _LINKTRACK_BAUD),
        "aoa": Stream(protocol.AOA, _LINKTRACK_BAUD),
    }
    if CONFIG["sensor"] == "mh441d":
        parts["gas"] = Mh441dChip(cpu.true_us, CONFIG["gas"], ambient.ppm)
    elif CONFIG["sensor"] == "laserfalcon":
        parts["gas"] = LaserFalconChip(cpu.true_us, lambda: ambient.path_ppm_m)
    if CONFIG["anemometer"]:
        chip = ModbusAnemometerChip if CONFIG.get("modbus") else AnemometerChip
        parts["wind"] = wind = chip(cpu.true_us, *CONFIG["anemometer"])
        link.handlers[protocol.WIND] = lambda at_us, body: wind.measure(
            at_us, *struct.unpack(protocol.WIND_BODY, body)
        )
    else:
        link.handlers[protocol.WIND] = lambda _at_us, _body: None
    for port, (tx, rx) in CONFIG["serial_pins"].items():
        serial_listeners[tx] = serial_talkers[rx] = parts[port]


def air_degc() -> float:
    return _ambient.air()[0]


def connect() -> None:
    global _ambient
    _ambient = ambient = Ambient()
    link.handlers[protocol.UWB_HUNG] = lambda _time_us, _body: None  # unless there is a chip
    if CONFIG["uwb_clock"]:
        _Uwb(CONFIG["pins"])
    _connect_serial(ambient)
    if "battery_adc" in CONFIG["pins"]:
        voltages[CONFIG["pins"]["battery_adc"]] = lambda: CONFIG["battery_pin_v"]
    if CONFIG["gas_kind"] == "heated":
        _connect_gas(CONFIG["pins"], CONFIG["gas"], ambient)
    if "own_sensor" in CONFIG:
        from .own_sensor import OwnSensor

        bus = CONFIG["pins"]["i2c_scl"], CONFIG["pins"]["i2c_sda"]
        chips = OwnSensor(CONFIG["own_sensor"]).chips
        chips.update(i2c_buses.get(bus, {}))
        i2c_buses[bus] = chips
