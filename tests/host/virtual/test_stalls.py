"""Calls that block for longer than they seem to: see uart.c, mp_usbd_cdc.c and machine_i2c.c."""

import json

import pytest

from motefield.virtual.network import VirtualNetwork
from tests.support.tiny_firmware import TOGETHER, row_of_motes, said, write_firmware

TIMED = """
import sys
def timed_ms(call, *arguments):
    began_us = time.ticks_us()
    refusal(call, *arguments)
    return round(time.ticks_diff(time.ticks_us(), began_us) / 1000)
time.sleep(2)
sys_write = sys.stdout.buffer.write
def look():
    espnow.ESPNow().stats()
look()
"""


def said_during(folder, fault, source, tables):
    """`fault(network, on)` lasts from the first second to the fifth."""
    source = TIMED + f"found = {source}\ntime.sleep(4)\nlook()\nprint()\nsay(found)"
    site = row_of_motes(folder, tables=tables + TOGETHER)
    with VirtualNetwork(site, firmware=write_firmware(folder, source)) as network:
        network.agenda.at(1_000_000, fault, network, True)
        network.agenda.at(5_000_000, fault, network, False)
        network.power_on()
        assert network.ended.wait(60) and network.failure is None
        return json.loads(network.console_tail(0).partition(b"\n=")[2].splitlines()[0])


def test_a_full_fifo_is_tried_again_only_at_the_next_tick(tmp_path):
    source = 'found = [timed_ms(sys_write, b"." * 126) for _ in range(15)]\nprint()\nsay(found)'
    [[waits_ms]] = said(tmp_path, TIMED + source)
    assert set(waits_ms[2:]) == {10, 20}


@pytest.mark.parametrize(
    ("board", "waits_ms"), [("esp32", [0, 0, 0]), ("esp32-s3", [500, 500, 500]), ("esp32-c3", [200, 0, 0])]
)
def test_a_host_that_stops_reading_stalls_native_usb(tmp_path, board, waits_ms):
    def fault(network, on):
        network.set_host_reading(0, not on)

    source = '[timed_ms(sys_write, b".") for _ in range(3)]'
    assert said_during(tmp_path, fault, source, f'board = "{board}"\n') == waits_ms


def test_a_stuck_i2c_bus_costs_100_ms_a_byte_whatever_the_timeout(tmp_path):
    source = "[timed_ms(I2C(0, sda=13, scl=14, timeout=20_000).writeto, 0x48, bytes(n)) for n in (0, 3)]"
    found = said_during(tmp_path, lambda network, on: network.stick_i2c(0, on), source, "[field]\n")
    assert found == pytest.approx([100, 400], abs=1)
