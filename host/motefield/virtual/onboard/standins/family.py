"""What MicroPython's `machine` offers on this board's chip."""

from ..config import CONFIG

_FAMILIES = {
    "esp32": (
        set(range(40)) - {24, 28, 29, 30, 31},
        34,
        (range(32, 40), (0, 2, 4, 12, 13, 14, 15, 25, 26, 27)),
        ((0.075, 1.05), (0.078, 1.39), (0.107, 1.92), (0.142, 3.15)),
        {1: (14, 13, 12), 2: (18, 23, 19)},
        {0: (18, 19), 1: (25, 26)},
        {1: (10, 9), 2: (17, 16)},
    ),
    "esp32s3": (
        set(range(49)) - {22, 23, 24, 25},
        49,
        (range(1, 11), tuple(range(11, 21))),
        ((0.0, 0.95), (0.0, 1.25), (0.0, 1.75), (0.0, 3.1)),
        {1: (12, 11, 13), 2: (36, 35, 37)},
        {0: (9, 8), 1: (9, 8)},
        {1: (10, 9), 2: (17, 16)},
    ),
    "esp32c3": (
        set(range(14)) | {20, 21},
        22,
        (range(5), (5,)),
        ((0.0, 0.75), (0.0, 1.05), (0.0, 1.3), (0.0, 2.5)),
        {1: (6, 7, 2)},
        {0: (9, 8)},
        {1: (10, 9)},
    ),
}
(
    PINS,
    FIRST_INPUT_ONLY,
    (ADC1_PINS, ADC2_PINS),
    ADC_SPANS_V,  # by attenuation
    SPI_PINS,  # by bus: the default SCK, MOSI and MISO
    I2C_PINS,  # SCL, SDA
    UART_PINS,  # TX, RX
) = _FAMILIES[CONFIG["chip"]]

# A build for PSRAM lacks that memory's pins, whether or not any is fitted.
_PSRAM_PINS = {("esp32", "quad"): (16, 17), ("esp32s3", "octal"): (33, 34, 35, 36, 37)}
PINS -= set(_PSRAM_PINS.get((CONFIG["chip"], CONFIG["build_psram"]), ()))
