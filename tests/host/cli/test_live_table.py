import re

from mote.wire.telemetry import GAS_OK, GAS_WARMING
from motefield.cli.live_table import live_table
from motefield.collecting.collect import CollectSummary
from motefield.recording.records import decode
from tests.support.recordings import MOTES, make_site, round_record


def shown(folder, monkeypatch, capsys, height):
    for name, value in {"TTY_COMPATIBLE": 1, "TERM": "xterm", "LINES": height, "COLUMNS": 100}.items():
        monkeypatch.setenv(name, str(value))
    raws = (
        round_record(0, 40, links={1: 20_000}, gas=(GAS_OK, 12.34)),
        round_record(1, 40, links={0: 20_000}, gas=(GAS_WARMING, 0)),
        round_record(2, 9),
    )
    with live_table(make_site(folder, motes=MOTES.replace("A,", "[/b],")), 50) as show:
        show(CollectSummary(0, 40, 41, 3, 90, 2, False, newest=tuple(map(decode, raws))))
    return " ".join(re.sub(r"\x1b\[[\d;?]*\w", "", capsys.readouterr().err).split())


def test_each_mote_has_a_row_that_says_what_is_amiss(tmp_path, monkeypatch, capsys):
    text = shown(tmp_path, monkeypatch, capsys, 30)
    assert "[/b] 40 1 12.3 ppm 0 ok B 40 1 0 gas: warming up" in text
    assert "C 9 0 0 31 rounds behind; no neighbours D never heard" in text
    assert "Rounds: 41 (50 new ones asked for). Motes heard: 3 of 4. Broken records: 2." in text


def test_a_short_terminal_shows_the_motes_in_trouble(tmp_path, monkeypatch, capsys):
    text = shown(tmp_path, monkeypatch, capsys, 10)
    assert "D never heard and 1 more" in text
    assert "[/b]" not in text
