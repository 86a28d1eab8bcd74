"""What differs between the members of the ESP32 family, under stock MicroPython."""

from typing import Literal, NamedTuple

Psram = Literal["none", "quad", "octal"]

_FLASH, _CONSOLE, _USB = "the flash chip", "the serial console", "the USB port"


class Chip(NamedTuple):
    title: str
    gpios: frozenset[int]
    taken: dict[int, str]
    input_only: range
    adc1: range
    adc_linear_uv: tuple[int, int]  # at 11 dB; a grounded pin reads below, and a saturated one above
    spi_bus: int
    spare_uarts: tuple[int, ...]
    psram_pins: dict[
        Psram, range
    ]  # for each kind that it takes: the pins that MicroPython's build then lacks


CHIPS = {
    "esp32": Chip(
        title="ESP32",
        gpios=frozenset(range(40)) - {24, 28, 29, 30, 31},
        taken={1: "the USB console", 3: "the USB console"} | dict.fromkeys(range(6, 12), _FLASH),
        input_only=range(34, 40),
        adc1=range(32, 40),
        adc_linear_uv=(150_000, 2_450_000),
        spi_bus=2,
        spare_uarts=(1, 2),
        psram_pins={"quad": range(16, 18)},
    ),
    "esp32s3": Chip(
        title="ESP32-S3",
        gpios=frozenset(range(49)) - {22, 23, 24, 25},
        taken={19: _USB, 20: _USB, 43: _CONSOLE, 44: _CONSOLE} | dict.fromkeys(range(26, 33), _FLASH),
        input_only=range(0),
        adc1=range(1, 11),
        adc_linear_uv=(50_000, 3_050_000),
        spi_bus=1,
        spare_uarts=(1, 2),
        psram_pins={"quad": range(26, 27), "octal": range(33, 38)},
    ),
    "esp32c3": Chip(
        title="ESP32-C3",
        gpios=frozenset(range(22)),
        taken={18: _USB, 19: _USB, 20: _CONSOLE, 21: _CONSOLE} | dict.fromkeys(range(11, 18), _FLASH),
        input_only=range(0),
        adc1=range(5),
        adc_linear_uv=(50_000, 2_450_000),
        spi_bus=1,
        spare_uarts=(1,),
        psram_pins={},
    ),
}
