import csv
import io
import time

import pytest

import motefield
from mote.wire.telemetry import GAS_OK, to_line
from motefield.output.live.watcher import Watcher
from tests.support.collecting import collecting
from tests.support.recordings import MOTES, make_site, round_record
from tests.support.small_sites import FIELD, small_site


def exported(run):
    motefield.export(run, "alerts", out := io.StringIO())
    return list(csv.DictReader(io.StringIO(out.getvalue())))


def test_the_table_the_report_and_the_live_page_show_the_alerts(tmp_path):
    tables = "[field]\ngrid = [2, 2]\n[alerts]\nclear_s = 0\n"
    site, run = make_site(tmp_path, tables, MOTES.replace("A,", "<A>,")), tmp_path / "run.db"
    raws = [round_record(0, n, site=site, gas=(GAS_OK, ppm)) for n, ppm in enumerate([2, 600, 2, 1700])]
    with collecting(site, run, b"".join(map(to_line, raws))):
        pass
    rows = [(row["round"], row["id"], row["state"], float(row["value"])) for row in exported(run)]
    assert rows == [("1", "<A>", "raised", 600), ("2", "<A>", "cleared", 2), ("3", "<A>", "raised", 1700)]
    live = Watcher(run).overview()["alerts"]
    assert (live["title"], len(live["history"])) == ("1 alert has not cleared", 3)
    assert len(live["active"]) == 1 and "1,700 ppm" in live["active"][0]
    motefield.report(run, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Methane at &lt;A&gt; is 1,700 ppm" in page and "no safety device" in page


@pytest.mark.slow
@pytest.mark.parametrize("busy_s", [0, 0.45], ids=["idle host", "busy host"])
def test_simulate_logs_gas_and_a_mote_that_dies_and_returns(tmp_path, busy_s):
    tables = f"""{FIELD}[network]\nround_s = 2\n[alerts]\nsilent_s = 20\nclear_s = 4
[simulation]
leaks = [{{ x_m = 12, y_m = 7, peak_ppm = 2000, width_m = 2, start_s = 20, end_s = 40 }}]
events = [{{ at_s = 10, action = "kill", mote = "B" }}, {{ at_s = 50, action = "revive", mote = "B" }}]
"""
    site = small_site(tmp_path, tables, MOTES)
    motefield.simulate(site, tmp_path / "run.db", rounds=40, on_progress=lambda _: time.sleep(busy_s))
    rounds = {
        (row["kind"], row["id"], row["state"]): int(row["round"]) for row in exported(tmp_path / "run.db")
    }
    assert rounds == {
        ("methane", "D", "raised"): pytest.approx(10, abs=2),
        ("methane", "D", "cleared"): pytest.approx(22, abs=3),
        ("silent", "B", "raised"): pytest.approx(15, abs=3),
        ("silent", "B", "cleared"): pytest.approx(28, abs=4),
    }
