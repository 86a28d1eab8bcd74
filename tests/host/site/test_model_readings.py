from datetime import UTC, datetime

import pytest

from mote.wire import telemetry
from motefield import simulate, verify
from motefield.errors import InputError
from motefield.recording.store import Recording
from motefield.site.logs.model_readings import ModelLog, is_model_log
from tests.support.small_sites import small_site

MOTES = "id,x_m,y_m,anchor\nA,0,0,yes\nB,9,0,yes\nC,0,9,yes\n"
MODEL = """
[network]
round_s = 2
[simulation]
power_on_spread_s = 0
[model]
F = [[1, 0], [0, 1]]
sensors = [
    { mote = "A", H = [[1, 0]], V = [[1]] },
    { mote = "B", H = [[1, 0], [0, 1]], V = [[1, 0], [0, 1]] },
]
"""


def log_of(folder, text):
    (folder / "log.csv").write_text(text)
    return ModelLog(folder / "log.csv", small_site(folder, MODEL, MOTES))


@pytest.mark.parametrize(
    "text",
    [
        "t_s,mote,z1,z2\n104.1,a,2.5\n100,A,1.5,\n102,A,NaN\n",
        "Time (s);Node;Value\n0;A;1,5\n4;A;2,5\n",
        "time,A,battery\n2026-05-09 14:30:00,1.5,4\n2026-05-09 14:30:04,2.5,4\n",
    ],
)
def test_each_reading_goes_to_one_round(tmp_path, text):
    assert log_of(tmp_path, text).readings == {(0, 2): [1.5], (0, 4): [2.5]}


def test_the_run_keeps_the_logs_clock(tmp_path):
    assert log_of(tmp_path, "t_s,A\n100,1\n").round_zero_s == 96
    dated = log_of(tmp_path, "time,A\n2026-05-09T14:30:00Z,1\n")
    assert (dated.zero_date, dated.round_zero_s) == (datetime(2026, 5, 9, 14, 30, tzinfo=UTC), -4)


def test_a_log_of_another_pace_is_warned_of(tmp_path, caplog):
    log_of(tmp_path, "t_s,A\n0,1\n0.4,2\n0.8,3\n")
    assert "set round_s = 0.4" in caplog.text and "leaves out 2" in caplog.text
    assert "no reading of B" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t_s,mote,level\n0,A,1\n", "line 1: .*needs t_s,mote,z1,z2"),
        ("t_s,mote,z1\n0,B,1\n", "line 2: z2 is missing"),
        ("t_s,mote,z1,z2\n0,A,1,2\n", "line 2: .*no row 2"),
        ("t_s,mote,z1\n0,C,1\n", "line 2: .*has no sensor"),
        ("t_s,mote,z1\n0,D,1\n", "line 2: mote"),
        ("t_s,mote,z1\n0,A,1e16\n", "line 2: .*limit"),
        ("t_s,B\n0,1\n", "one column cannot"),
        ("t_s,mote,z1\n0,A,\n", "holds no reading"),
    ],
)
def test_a_log_that_does_not_fit_the_model_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        log_of(tmp_path, text)


@pytest.mark.parametrize(("column", "expected"), [("ch4_ppm", False), ("Z1", True)])
def test_a_site_that_reads_gas_too_tells_by_the_header(tmp_path, column, expected):
    (tmp_path / "log.csv").write_text(f"t_s,mote,{column}\n0,A,2\n")
    assert is_model_log(tmp_path / "log.csv", small_site(tmp_path, MODEL + "[field]", MOTES)) == expected


def test_the_motes_get_the_log_and_nothing_else(tmp_path):
    (tmp_path / "log.csv").write_text("t_s,mote,z1,z2\n0,A,1.5\n0,B,2,-3\n2,A,0\n6,B,4,5.25\n")
    simulate(small_site(tmp_path, MODEL, MOTES), tmp_path / "run.db", readings=tmp_path / "log.csv")
    with Recording.open(tmp_path / "run.db") as recording:
        assert recording.truth.states is None
        got = {
            (record.address, number): reading.tolist()
            for number, records in recording.rounds()
            for record in records
            if (reading := record.floats(telemetry.MODEL_READING)) is not None
        }
    assert got == {(0, 2): [1.5], (1, 2): [2, -3], (0, 3): [0], (1, 5): [4, 5.25]}
    assert verify(tmp_path / "run.db").outcome == "agrees"
