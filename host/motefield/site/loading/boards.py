"""Board files, and the wiring that their chip cannot work with."""

from pathlib import Path

from motefield.resources import BOARDS
from motefield.site.chips import CHIPS
from motefield.site.formats.documents import Document
from motefield.site.formats.text import did_you_mean
from motefield.site.model import Board

BOARD_VERSION = 1
DEFAULT_BOARD = "makerfabs-uwb"

UWB_PINS = ("uwb_sck", "uwb_miso", "uwb_mosi", "uwb_cs", "uwb_reset", "uwb_irq")
I2C_PINS = ("i2c_sda", "i2c_scl")
ADC_PINS = ("gas_adc",)
_SERIAL_PINS = tuple(
    f"{port}_{line}" for port in ("instrument", "gas", "uwb", "aoa", "wind") for line in ("tx", "rx")
)
_ANALOG_ROLES = (*ADC_PINS, "battery_adc")
_ROLES = UWB_PINS + I2C_PINS + _ANALOG_ROLES + _SERIAL_PINS
_INPUT_ROLES = {"uwb_miso", "uwb_irq", *_ANALOG_ROLES, *_SERIAL_PINS[1::2]}


def shipped_boards() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BOARDS.glob("*.toml"))}


def load_board(path: Path) -> Board:
    document = Document(path, BOARD_VERSION)
    board = document.validate(Board)
    roles_by_pin: dict[int, str] = {}
    for role, pin in board.pins.items():
        if role not in _ROLES:
            hint = did_you_mean(role, _ROLES) or f"The pins are {', '.join(_ROLES)}."
            raise document.error(["pins", role], f"unknown pin {role!r}. {hint}")
        if fault := _pin_fault(board, role, pin, roles_by_pin):
            raise document.error(["pins", role], f"{role} cannot be GPIO {pin}: {fault}. Choose another pin.")
        roles_by_pin[pin] = role
    return board


def _pin_fault(board: Board, role: str, pin: int, roles_by_pin: dict[int, str]) -> str | None:
    chip = CHIPS[board.chip]
    if pin not in chip.gpios:
        return f"the {chip.title} has no such pin"
    if pin in roles_by_pin:
        return f"{roles_by_pin[pin]} uses it"
    if pin in chip.taken:
        return f"{chip.taken[pin]} uses it"
    if pin in board.reserved_pins:
        return "it is reserved on this board"
    if pin in chip.input_only and role not in _INPUT_ROLES:
        return f"{chip.input_only[0]} to {chip.input_only[-1]} are inputs only"
    if role in _ANALOG_ROLES and pin not in chip.adc1:
        return f"only ADC1 ({chip.adc1[0]} to {chip.adc1[-1]}) can measure while the radio is on, ADC2 cannot"
    return None
