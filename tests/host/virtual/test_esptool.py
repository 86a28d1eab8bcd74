"""The unmodified esptool against blank boards."""

import subprocess
import sys
from random import Random

import pytest
import serial

from motefield.virtual.esp32.chips import ESP32
from motefield.virtual.esp32.flash_chip import FlashChip
from motefield.virtual.esp32.preinstall import preinstall
from tests.support.tiny_firmware import TOGETHER, row_of_motes
from tests.support.virtual_ports import eventually, virtual_ports

NOISE = Random(1).randbytes(60_000)


def esptool(url, *arguments, succeeds=True):
    command = [sys.executable, "-m", "esptool", "--port", url, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (result.returncode == 0) == succeeds, result.stdout + result.stderr
    return result.stdout


def blank_boards(folder, name="esp32"):
    (folder / "noise").write_bytes(NOISE)
    return virtual_ports(
        row_of_motes(folder, tables=f'board = "{name}"\n[estimator]\nmeasurement = "vector"\n{TOGETHER}'),
        blank=True,
    )


@pytest.mark.parametrize("name", ["esp32", "esp32-s3", "esp32-c3"])
@pytest.mark.slow
def test_each_chip_is_recognized_written_and_read(tmp_path, name):
    with blank_boards(tmp_path, name) as [board]:
        said = esptool(board.fast_url, "-b", 460800, "write-flash", 0x21000, tmp_path / "noise")
        assert f"Connected to {name.upper()} " in said
        assert board.mac in said and "40MHz" in said and "WARNING" not in said.upper()
        esptool(board.fast_url, "read-flash", 0x20000, 0x50000, tmp_path / "read")
    assert (tmp_path / "read").read_bytes() == (b"\xff" * 4096 + NOISE).ljust(0x50000, b"\xff")


def test_the_rom_writes_without_the_stub_and_the_stub_erases(tmp_path):
    with blank_boards(tmp_path) as [board]:
        esptool(board.fast_url, "--no-stub", "-b", 460800, "write-flash", 0x20000, tmp_path / "noise")
        esptool(board.fast_url, "erase-region", 0x21000, 0x1000)
        assert board.flash.read(0x20000, 60_000) == NOISE[:4096] + b"\xff" * 4096 + NOISE[8192:]
        esptool(board.fast_url, "erase-flash")
        assert board.flash.read(0x20000, 60_000) == b"\xff" * 60_000


@pytest.mark.slow
def test_esptools_own_reset_reaches_the_loader(tmp_path):
    with blank_boards(tmp_path) as [board]:
        assert board.mac in esptool(
            board.url, "--chip", "esp32", "--no-stub", "--after", "no-reset", "read-mac"
        )
        assert board.state == "loader"


@pytest.mark.slow
def test_a_pulled_cable_leaves_what_was_written(tmp_path):
    with blank_boards(tmp_path) as [board]:
        board.flash.program(0x20000, bytes(60_000))
        board.cut_after(50_000)
        esptool(board.fast_url, "write-flash", "-u", 0x20000, tmp_path / "noise", succeeds=False)
        assert board.flash.read(0x20000, 60_000) == NOISE[:32768] + bytes(60_000 - 32768)
        with pytest.raises(serial.SerialException, match="refused"):
            serial.serial_for_url(board.fast_url)
        board.plug_in()
        esptool(board.fast_url, "write-flash", "-u", 0x20000, tmp_path / "noise")
        assert board.flash.read(0x20000, 60_000) == NOISE


def test_a_board_boots_what_was_written(tmp_path):
    source = FlashChip(tmp_path / "image", 4 << 20)
    source.erase(0, source.size_bytes)
    preinstall(ESP32, source, {"main.py": b"print(6 * 7, 'from the flash')"})
    (tmp_path / "system").write_bytes(source.read(0, 0x11000))
    (tmp_path / "files").write_bytes(source.read(0x200000, 0x200000))
    with blank_boards(tmp_path) as [board]:
        eventually(lambda: b"invalid header: 0xffffffff" in board.console)
        for address, name, expected in [
            (0, "system", b"Performing initial setup"),
            (0x200000, "noise", b"The filesystem appears to be corrupted."),
            (0x200000, "files", b"42 from the flash"),
        ]:
            esptool(board.fast_url, "write-flash", address, tmp_path / name)
            eventually(lambda expected=expected: expected in board.console)
