import pytest
import serial

from motefield.collecting.collect import collect
from motefield.serial.ports import Port
from tests.support.tiny_firmware import row_of_motes, write_firmware
from tests.support.virtual_ports import eventually, talk, virtual_ports

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")


def test_collects_port_never_resets_the_board_and_notices_a_pulled_cable(tmp_path):
    firmware = write_firmware(tmp_path, "while True:\n  print('tick' * 20)\n  time.sleep(0.2)")
    with virtual_ports(row_of_motes(tmp_path), firmware=firmware) as [board]:
        Port(board.url).close()
        port = Port(board.url)
        eventually(lambda: b"tick" * 20 in port.read())
        assert (board.state, board.boots) == ("running", 1)
        board.cut_after(0)
        with pytest.raises(OSError):
            eventually(lambda: port.read() is None)
        port.close()


def test_the_wrong_order_does_reset_it(tmp_path):
    with virtual_ports(row_of_motes(tmp_path), firmware=write_firmware(tmp_path, "")) as [board]:
        with serial.serial_for_url(board.url, 115200) as port:
            port.dtr = False
            eventually(lambda: board.state == "reset")
        eventually(lambda: board.boots == 2)


def test_stopped_boards_do_not_hold_up_the_others(tmp_path):
    firmware = write_firmware(tmp_path, "while me == 0:\n  time.sleep(20)\n  print('later')")
    with (
        virtual_ports(row_of_motes(tmp_path, (0, 5, 10, 15)), firmware=firmware, speed=100) as boards,
        serial.serial_for_url(boards[1].url, 115200) as held,
        serial.serial_for_url(boards[2].url, 115200, timeout=20) as loading,
    ):
        held.dtr = loading.dtr = False
        loading.dtr = True
        loading.rts = False
        talk(loading, b"", b"waiting for download\r\n")
        before = boards[0].console.count(b"later")
        eventually(lambda: boards[0].console.count(b"later") > before + 1)
        assert [board.state for board in boards[1:3]] == ["reset", "loader"]
        assert boards[3].console.endswith(b">>> ")


def test_a_board_stands_where_its_settings_say(tmp_path):
    source = """
        link = radio()
        while True:
            link.send(ALL, bytes([me]))
            time.sleep_ms(300 + 7 * me)
            for message in drain(link):
                print("I am", me, "and hear", message[0])
    """
    site = row_of_motes(tmp_path, (0, 10, 5000))
    with virtual_ports(site, firmware=write_firmware(tmp_path, source), speed=20) as [near, second, far]:
        for board in second, far:
            board.cut_after(0)
        eventually(lambda: second.state == far.state == "unplugged")
        contents = [board.flash.read(0, 4 << 20) for board in (second, far)]
        for board, content in zip((far, second), contents, strict=True):
            board.flash.erase(0, len(content))
            board.flash.program(0, content)
            board.plug_in()
        eventually(lambda: b"I am 1 and hear 0" in far.console and b"I am 0 and hear 1" in near.console)
        assert b"hear 2" not in near.console


def test_a_recording_over_rfc_2217_hears_every_mote(tmp_path):
    site = row_of_motes(tmp_path, (0, 10))
    with virtual_ports(site, speed=5) as boards:
        summary = collect(site, tmp_path / "run.db", [board.url for board in boards], rounds=5)
        assert [board.boots for board in boards] == [1, 1]
    assert (summary.finished, summary.motes_heard) == (True, 2)
