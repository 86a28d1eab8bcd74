"""What a release stored opens whole today. The folders beside this file are never rewritten.

version1 holds a site, a run of 36 rounds on virtual boards, and what mote D had in its flash afterwards.
"""

import csv
import io
import json
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import motefield
from motefield.boards.flash.roster import read_roster
from motefield.recording.store import Recording
from motefield.site.settings.mote_settings import mote_settings
from motefield.virtual import network

MOTE_D, TRUE_PLACE_M = 3, (4, 3)


@pytest.fixture(params=["version1"])
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / request.param, tmp_path / "stored")


def rounds_of_mote_d(run):
    with Recording.open(run) as recording:
        return [one for _, records in recording.rounds() for one in records if one.address == MOTE_D]


def test_the_site_keeps_its_calibration_and_its_boards(stored):
    settings = json.loads(mote_settings(motefield.load_site(stored), 1))
    assert settings["uwb"]["antenna_delay_ticks"] == 16440
    assert read_roster(stored).ids_by_mac == {"24:0a:c4:12:34:56": "A"}


def test_the_recording_verifies_and_exports(stored):
    assert len(rounds_of_mote_d(stored / "run.db")) >= 35
    assert motefield.report(stored / "run.db", stored / "report.html").outcome == "agrees"
    table = io.StringIO()
    motefield.export(stored / "run.db", "positions", table)
    rows = list(csv.DictReader(table.getvalue().splitlines()))
    assert [row["id"] for row in rows] == list("ABCD")
    assert math.dist((float(rows[-1]["x_m"]), float(rows[-1]["y_m"])), TRUE_PLACE_M) < 0.3


def test_a_mote_resumes_its_place_and_delivers_its_old_log(stored, monkeypatch):
    folder, preinstall = stored / "mote_d", network.preinstall
    kept = {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }

    def install_over_the_old_files(chip, flash, firmware, own):
        is_d = json.loads(own["settings.json"])["address"] == MOTE_D
        preinstall(chip, flash, firmware | (kept if is_d else {}), own)

    monkeypatch.setattr(network, "preinstall", install_over_the_old_files)
    site = motefield.load_site(stored)
    motefield.simulate(site, stored / "later.db", rounds=45, seed=1, gateway="A")
    later = rounds_of_mote_d(stored / "later.db")
    assert [record for record in later if record.boot == 1][:25] == rounds_of_mote_d(stored / "run.db")[:25]
    first = next(record for record in later if record.boot == 2)
    assert math.dist(first.position_m[:2] + site.origin_m[:2], TRUE_PLACE_M) < 0.3  # its guess is 1.4 m off


def test_a_run_keeps_its_verdict_if_its_site_had_been_edited_since_the_flash(stored):
    with closing(sqlite3.connect(stored / "run.db")) as db, db:
        site = json.loads(db.execute("SELECT value FROM meta WHERE key = 'site'").fetchone()[0])
        site["motes"][MOTE_D]["x_m"] += 0.5
        db.execute("UPDATE meta SET value = ? WHERE key = 'site'", [json.dumps(site)])
        db.execute("UPDATE settings SET crc = crc + 1")  # the motes' own are left in their logs alone
    verdict = motefield.verify(stored / "run.db")
    assert verdict.outcome == "agrees" and "other settings" in " ".join(verdict.notes)
