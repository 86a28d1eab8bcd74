import pytest
import serial

from motefield.virtual import network
from motefield.virtual.runtime.interpreter import Interpreter, find_interpreter
from tests.support.tiny_firmware import row_of_motes, write_firmware
from tests.support.virtual_ports import talk, virtual_ports

MAIN = "kept = 5\nwhile True:\n  print('main runs')\n  time.sleep(1)"
RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"


@pytest.fixture(params=["found", "cpython"])
def port(request, tmp_path, monkeypatch):
    """At the friendly prompt."""
    interpreter = find_interpreter() if request.param == "found" else Interpreter(None)
    monkeypatch.setattr(network, "find_interpreter", lambda: interpreter)
    with (
        virtual_ports(row_of_motes(tmp_path), firmware=write_firmware(tmp_path, MAIN), speed=20) as [board],
        serial.serial_for_url(board.fast_url, timeout=20) as port,
    ):
        talk(port, b"", b"main runs\r\n")
        assert b"KeyboardInterrupt" in talk(port, b"\x03", b">>> ")
        yield port


def test_the_friendly_repl(port):
    assert talk(port, b"kept + 9\x082\r", b">>> ") == b"kept + 9\x08\x1b[K2\r\n7\r\n>>> "
    assert talk(port, b"for i in 1, 2:\r print(i)\r\r", b">>> ").endswith(b"... \r\n1\r\n2\r\n>>> ")
    assert talk(port, b"\x05a = 3\rprint(a)\x04", b">>> ").endswith(b"\r\n3\r\n>>> ")
    assert b"Ctrl-A" in talk(port, b"help()\r", b">>> ")
    assert talk(port, b"\x04", b"main runs") == b"\r\nMPY: soft reboot\r\nmain runs"


def test_the_raw_repl(port):
    talk(port, b"\x01", RAW_PROMPT)
    assert talk(port, b"print(kept)\x04", b"\x04>") == b"OK5\r\n\x04\x04>"
    talk(port, b"print('busy'); time.sleep(9999)\x04", b"busy\r\n")
    assert b"KeyboardInterrupt" in talk(port, b"\x03", b"\x04>")
    assert talk(port, b"\x05A\x01", b"\x00\x01") == b"R\x01\x80\x00\x01"
    assert talk(port, b"print(1)".ljust(200) + b"\x04", b"\x04>") == b"\x01\x041\r\n\x04\x04>"
    code = b"import machine; print(machine.reset_cause() == machine.SOFT_RESET); kept\x04"
    answer = talk(port, b"\x04" + code, b"\x04>")
    assert answer.startswith(b"OK\r\nMPY: soft reboot\r\n" + RAW_PROMPT + b"OKTrue\r\n\x04Traceback")
    assert b"NameError" in answer
