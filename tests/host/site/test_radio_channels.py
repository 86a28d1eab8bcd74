"""Which UWB channel a site gets, what is said of it, and that nothing deployed moves unasked."""

import json
import shutil
from pathlib import Path

import pytest

import motefield
from motefield.boards.flash.key import site_keys
from motefield.errors import InputError
from motefield.recording.store import Recording
from motefield.site.settings.mote_settings import mote_settings
from motefield.site.uwb_modes import channel_of
from tests.support.small_sites import small_site

UPDATED = Path(__file__).parents[2] / "released/version1_additions/updated"
DELAY = 'version = 1\n[[motes]]\nid = "B"\nantenna_delay_ticks = 16500\n'
PRO = 'board = "makerfabs-uwb-pro"\n'


def square(folder, side_m, tables="", more=""):
    rows = f"A,0,0,yes\nB,{side_m},0,yes\nC,0,{side_m},yes\nD,{side_m},{side_m},yes\n"
    return small_site(folder, tables, "id,x_m,y_m,anchor\n" + rows + more)


def settings_of(site):
    return json.loads(mote_settings(site, 0))


def warning_of(site):
    return "".join(check.facts for check in motefield.plan(site).checks if check.name == "UWB channel")


@pytest.mark.parametrize(
    ("side_m", "tables", "more", "channel", "why"),
    [
        (5, "", "", 5, ""),
        (15, "", "", 5, ""),  # the diagonal is 21.2 m, and 80 % of the reach 22.2 m
        (16, "", "", 2, "too far apart"),
        (15, "[simulation]\nuwb_range_m = 30", "", 2, "too far apart"),
        (15, "", "e,,,no\n", 2, "no position"),
        (30, PRO, "", 2, "amplified"),
        (40, 'board = "makerfabs-uwb-dw3000"', "", 5, ""),
        (19, "[network]\nuwb_channel = 5", "", 5, ""),
        (5, "[network]\nuwb_channel = 2", "", 2, "asks for it"),
    ],
)
def test_a_site_gets_channel_5_where_it_can_and_plan_says_why_not(
    tmp_path, side_m, tables, more, channel, why
):
    site = square(tmp_path, side_m, tables, more)
    assert channel_of(settings_of(site)["uwb"]) == channel
    said = warning_of(site)
    assert why in said and bool(said) == (channel == 2)


def test_the_other_channel_is_another_network(tmp_path):
    two, five = (settings_of(square(tmp_path, 9, f"[network]\nuwb_channel = {one}")) for one in (2, 5))
    assert two["network_id"] != five["network_id"]
    assert two["network_id"] >> 16 == five["network_id"] >> 16  # so an update passes between them


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ('board = "makerfabs-uwb-dw3000"\n[network]\nuwb_channel = 2', "line 5: channel 2 needs a DW1000"),
        (PRO + "[network]\nuwb_channel = 5", "line 5: .*amplified DW1000"),
        ("[network]\nuwb_channel = 9", "line 4: .*2 or 5"),
    ],
)
def test_a_channel_that_the_radios_cannot_use_is_refused(tmp_path, tables, cause):
    with pytest.raises(InputError, match=cause):
        square(tmp_path, 30, tables)


def test_delays_without_a_channel_keep_the_site_on_2_and_warn_if_it_is_moved(tmp_path, caplog):
    (tmp_path / "calibration.toml").write_text(DELAY)
    assert "antenna delays" in warning_of(square(tmp_path, 9)) and not caplog.text
    assert square(tmp_path, 9, "[network]\nuwb_channel = 5").uwb_channel == 5
    assert "such as B, were fitted on the other channel" in caplog.text


def test_a_new_calibration_keeps_its_channel(tmp_path, caplog):
    site, ids = square(tmp_path, 9), "ABCD"
    places = {mote.id: complex(mote.x_m, mote.y_m) for mote in site.motes}
    rows = [
        f"{n},{a},{b},{abs(places[a] - places[b]) + 0.2}"
        for n in range(12)
        for a in ids
        for b in ids
        if a < b
    ]
    (tmp_path / "ranges.csv").write_text("round,from,to,range_m\n" + "\n".join(rows))
    assert motefield.calibrate_uwb(tmp_path, tmp_path / "ranges.csv").stored
    assert motefield.load_site(tmp_path).uwb_channel == 5 and not caplog.text
    assert square(tmp_path, 25).uwb_channel == 2 and "other channel" in caplog.text


def test_motes_that_an_earlier_release_flashed_stay_on_channel_2(tmp_path):
    square(tmp_path, 9)
    site_keys(tmp_path)
    assert motefield.load_site(tmp_path).uwb_channel == 5
    roster = tmp_path / "macs.toml"
    roster.write_text(roster.read_text().replace("uwb_channel_by_spacing = true\n", ""))
    (tmp_path / "update.key").unlink()
    roster.write_text("".join(one for one in roster.read_text().splitlines(True) if "update_key" not in one))
    site_keys(tmp_path)  # which writes the roster again
    assert "update_key" in roster.read_text()
    assert "first flashed" in warning_of(motefield.load_site(tmp_path))


def test_a_released_site_and_its_recording_keep_their_radio_settings(tmp_path):
    stored = shutil.copytree(UPDATED, tmp_path / "stored")
    released = json.loads((stored / "mote_d/settings.json").read_text())
    assert json.loads(mote_settings(motefield.load_site(stored), 3))["uwb"] == released["uwb"]
    with Recording.open(stored / "run.db") as recording:
        assert (recording.site.uwb_channel, recording.site.link_reach_m(0)) == (2, 45)


@pytest.mark.parametrize(("channel", "warns"), [(11, False), (12, True), (13, True)])
def test_wifi_channels_12_and_13_get_a_warning(tmp_path, caplog, channel, warns):
    square(tmp_path, 5, f"[network]\nchannel = {channel}")
    assert (f"Wi-Fi channel {channel}" in caplog.text) == warns
