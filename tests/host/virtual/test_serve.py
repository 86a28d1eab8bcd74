import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import serial

from mote.wire import telemetry
from motefield.recording.records import decode
from tests.support.small_sites import write_site
from tests.support.tiny_firmware import write_firmware

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds the processes in /proc")

MOTES = "id,x_m,y_m,anchor\nA,0,0,yes\nB,9,0,yes\nC,0,9,yes\n"
QUICK = "[network]\nround_s = 0.3\n[simulation]\npower_on_spread_s = 0\n"
SERVE = "serve(site, on_ready=lambda ports: print(ports[1], flush=True))"
SPIN = "simulate(site, folder / 'run', rounds=3, firmware=folder / 'firmware')"


@pytest.fixture
def start(tmp_path):
    started = []

    def start(call):
        (tmp_path / "tmp").mkdir()
        script = f"""
from pathlib import Path
from motefield.site.loading.load import load_site
from motefield.virtual.serve import serve
from motefield.virtual.simulate import simulate
folder = Path({str(tmp_path)!r})
site = load_site({str(write_site(tmp_path, QUICK, MOTES))!r})
{call}"""
        environment = os.environ | {"TMPDIR": str(tmp_path / "tmp")}
        started.append(
            subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, env=environment)
        )
        return started[0]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def eventually(condition):
    for _ in range(600):
        if result := condition():
            return result
        time.sleep(0.05)
    pytest.fail("it never happened")


def helpers_of(parent):
    """Three boards and the janitor, once all have started."""
    lists = Path(f"/proc/{parent.pid}/task").glob("*/children")
    pids = [pid for children in lists for pid in children.read_text().split()]
    return pids if len(pids) == 4 else None


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True


def next_round(url):
    with serial.serial_for_url(url, 115200, timeout=20) as port:
        lines = (port.readline() for _ in range(20))
        return decode(telemetry.from_line(next(line for line in lines if line.startswith(b"@"))))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ports_take_a_second_connection_and_a_signal_ends_all(tmp_path, start, number):
    server = start(SERVE)
    url = server.stdout.readline().decode().strip()
    first, second = next_round(url), next_round(url)
    assert (first.address, second.address) == (1, 1)
    assert second.round > first.round
    helpers = eventually(lambda: helpers_of(server))
    server.send_signal(number)
    assert server.wait(20) == 0
    assert all(map(is_gone, helpers))
    assert not list((tmp_path / "tmp").iterdir())


def test_nothing_outlives_a_killed_parent_even_if_the_boards_spin(tmp_path, start):
    write_firmware(tmp_path, "while True: pass")
    parent = start(SPIN)
    helpers = eventually(lambda: helpers_of(parent))
    time.sleep(0.3)  # for the boards to reach their loop
    assert list((tmp_path / "tmp").glob("*/*.flash"))
    parent.kill()
    eventually(lambda: all(map(is_gone, helpers)))
    assert not list((tmp_path / "tmp").iterdir())
