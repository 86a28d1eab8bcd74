import statistics

import pytest

from tests.support.tiny_firmware import TOGETHER, said

VECTORS = TOGETHER + '[estimator]\nmeasurement = "vector"\nlink_std_m = 0.5\n[network]\nround_s = 1\n'


def test_pins_that_an_esp32_lacks_or_cannot_drive_are_refused(tmp_path):
    source = "say(refusal(Pin, 24), refusal(Pin, 36, Pin.OUT), refusal(ADC, Pin(18)), refusal(SPI, 3))"
    assert said(tmp_path, source)[0] == [
        ["ValueError", "invalid pin"],
        ["ValueError", "pin can only be input"],
        ["ValueError", "invalid pin"],
        ["ValueError", "SPI(3) doesn't exist"],
    ]


def test_chips_answer_on_their_own_pins_only(tmp_path):
    source = """
        for bus, pin in ((2, 4), (2, 21), (1, 4)):
            select = Pin(pin, Pin.OUT, value=0)
            say(SPI(bus).read(5)[1:].hex())
            select(1)
        say(I2C(0, sda=Pin(13), scl=Pin(14)).scan(), I2C(0).scan())
        say(refusal(I2C(0, sda=Pin(14), scl=Pin(13)).readfrom, 0x48, 2))
    """
    assert said(tmp_path, source, tables="[field]\n")[0] == [
        "3001cade",  # the DW1000's id, 0xDECA0130
        "00000000",
        "00000000",
        [0x44, 0x48],
        [],
        ["OSError", 19],
    ]


def test_adc2_reads_as_ground_without_an_error_while_wifi_is_on(tmp_path):
    source = """
        say(max(ADC(Pin(15)).read() for _ in range(50)) > 0)
        radio()
        say(*(max(ADC(Pin(pin)).read() for _ in range(50)) > 0 for pin in (15, 4)))
    """
    # An S3's range begins at ground, so noise shows that there was a conversion.
    assert said(tmp_path, source, tables='board = "esp32-s3"\n')[0] == [True, False, True]


def test_an_unread_uart_overflows_and_a_wrong_pin_hears_nothing(tmp_path):
    source = """
        uart = UART(1, tx=25, rx=26 if me else 13)
        time.sleep(30)
        say(uart.any())
    """
    assert said(tmp_path, source, (0, 10), VECTORS) == [[0], [256]]


def test_instruments_report_opposed_gaussian_vectors_within_uwb_range(tmp_path):
    source = """
        uart = UART(1, tx=25, rx=26, rxbuf=4096)
        time.sleep(100)
        say((uart.read() or b"").decode().split())
    """
    [ours], [theirs], [far] = said(tmp_path, source, (0, 10, 70), VECTORS)
    ours, theirs = (
        [[float(number) for number in line[3:-3].split(",")] for line in lines] for lines in (ours, theirs)
    )
    assert far == []
    assert len(ours) == 100
    assert [[0, -dx, -dy] for _, dx, dy in ours] == theirs
    east_m = [dx for _, dx, _ in ours]
    assert (statistics.mean(east_m), statistics.stdev(east_m)) == pytest.approx((10, 0.5), abs=0.15)
