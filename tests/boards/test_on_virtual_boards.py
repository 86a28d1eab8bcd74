"""`make test-boards` itself: it passes sound boards, fails others, and never passes what it left out."""

import base64
import json
import signal
import zipfile

import pytest

import motefield
from motefield.cli.terminal import StageProgress
from tests.boards import acceptance, heap
from tests.boards.__main__ import main
from tests.boards.results import Results
from tests.support.small_sites import small_site
from tests.support.virtual_ports import virtual_ports

TWO = "id,x_m,y_m,anchor\nA,0,0,yes\nB,2,0,yes\n"
ONE = "id,x_m,y_m,anchor\nA,0,0,yes\n"
WROOMS_WITH_GAS = '[field]\n[simulation]\npsram = "none"\n'
SPEED = 8


def run_on(boards, folder, *options):
    """The exit code, each check's status, and the files that the user would send."""
    ports = [f"--port={board.fast_url}" for board in boards]
    code = main([*ports, "--yes", "--micropython=stand-in", f"--output={folder / 'sent.zip'}", *options])
    with zipfile.ZipFile(folder / "sent.zip") as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    return code, {one["name"]: one["status"] for one in json.loads(files["results.json"])["checks"]}, files


def having(status, checks):
    return {name for name in checks if checks[name] == status}


def bare_site(folder):
    (folder / "bare.toml").write_text('title = "Bare"\nchip = "esp32"\n[pins]\n')
    return small_site(folder, 'board = "bare.toml"\n', ONE)


@pytest.mark.slow
def test_two_whole_motes_pass_and_the_file_holds_no_key(tmp_path, monkeypatch):
    keys, update = [], motefield.update

    def update_noting_the_keys(folder, *arguments, **options):
        key = (folder / "site.key").read_bytes()
        keys.extend([key, key.hex().encode(), base64.b64encode(key)[:40], repr(key)[2:-1].encode()])
        keys.append((folder / "update.key").read_bytes().splitlines()[5])
        return update(folder, *arguments, **options)

    monkeypatch.setattr(motefield, "update", update_noting_the_keys)
    with virtual_ports(small_site(tmp_path, WROOMS_WITH_GAS, TWO), speed=SPEED, blank=True) as boards:
        code, checks, files = run_on(boards, tmp_path)
    assert checks.keys() - having("pass", checks) == {"M1 PSRAM", "M2 PSRAM"} == having("skipped", checks)
    assert code == 0
    own = ("UWB chip", "gas sensor", "ranges", "readings", "relay", "update", "roll back", "system heap")
    assert checks.keys() >= {"verify", "verify again", *(f"M2 {name}" for name in own)}
    assert files.keys() == {"results.json", "run.db"}
    assert keys and not any(key in content for key in keys for content in files.values())
    (tmp_path / "run.db").write_bytes(files["run.db"])
    assert motefield.verify(tmp_path / "run.db").outcome == "agrees"


@pytest.mark.slow
def test_a_bare_board_skips_what_it_lacks_and_fails_if_it_keeps_the_bad_update(tmp_path, monkeypatch):
    sound = acceptance.firmware_sources()["mote/shell/boot.py"].read_text("utf-8")
    monkeypatch.setattr(acceptance, "BROKEN_BOOT", sound)  # so that no roll-back comes
    with virtual_ports(bare_site(tmp_path), speed=SPEED, blank=True) as boards:
        code, checks, _ = run_on(boards, tmp_path)
    assert (code, having("fail", checks)) == (1, {"M1 roll back"})
    lacking = ("UWB chip", "gas sensor", "ESP-NOW", "share time", "ranges", "readings", "PSRAM")
    assert having("skipped", checks) == {"relay", *(f"M1 {name}" for name in lacking)}
    assert having("pass", checks) >= {"verify again", "M1 update", "M1 system heap"}


@pytest.mark.slow
def test_a_named_part_must_be_there_and_ctrl_c_leaves_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(motefield, "verify", lambda run: signal.raise_signal(signal.SIGINT))
    with virtual_ports(bare_site(tmp_path), speed=SPEED, blank=True) as boards:
        code, checks, files = run_on(boards, tmp_path, "--board=makerfabs-uwb", "--gas=adc=ads1115")
    assert (code, having("fail", checks)) == (1, {"M1 UWB chip", "M1 I2C", "M1 readings"})
    assert having("not checked", checks) >= {"verify", "update", "roll back", "M1 system heap", "the rest"}
    assert "run.db" in files


@pytest.mark.parametrize("answer", ["", "no", EOFError])
def test_nothing_is_touched_without_a_yes(tmp_path, monkeypatch, answer):
    def reply(question):
        if answer is EOFError:
            raise answer
        return answer

    monkeypatch.setattr("builtins.input", reply)
    monkeypatch.setattr(acceptance.Acceptance, "run", lambda self: pytest.fail("it went on"))
    assert main([f"--port={tmp_path / 'port'}", f"--output={tmp_path / 'sent.zip'}"]) == 2


@pytest.mark.parametrize(
    ("option", "message"),
    [("--board=wroom", "no board wroom"), ("--gas=sensor=mq5", "mq5"), ("--micropython=no.bin", "no.bin")],
)
def test_bad_input_is_met_before_any_board(tmp_path, capsys, option, message):
    assert main([f"--port={tmp_path / 'port'}", "--yes", f"--output={tmp_path / 'sent.zip'}", option]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "sent.zip").exists()


@pytest.mark.parametrize(
    ("least_bytes", "unpacking_bytes", "updated_boot", "outcome"),
    [
        (25_000, 25_000, 3, "passed"),
        (24_999, 25_000, 3, "failed"),
        (25_000, 24_999, 3, "failed"),
        (25_000, 25_000, 2, "unfinished"),
        (25_000, None, 3, "unfinished"),
        (None, None, 3, "unfinished"),
    ],
)
def test_the_heap_passes_only_if_it_was_ample_through_an_update(
    tmp_path, least_bytes, unpacking_bytes, updated_boot, outcome
):
    results = Results(tmp_path / "sent.zip", StageProgress())
    samples = [heap.Sample("M1", 3, heap.BEFORE_RESTART, None, 40_000, least_bytes)]
    samples.append(heap.Sample("M1", None, heap.UNPACKING, None, None, unpacking_bytes))
    heap.judge(results, "M1", samples, updated_boot)
    assert results.outcome == outcome
