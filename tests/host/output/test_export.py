import io

import pytest

from mote.wire.telemetry import GAS_OK, GAS_WARMING
from motefield import InputError, export
from motefield.results.accuracy import accuracy_lines
from motefield.results.gathering import MAX_SNAPSHOTS, read_results
from motefield.site.truth import Truth
from tests.support.recordings import make_site, round_record, write_recording

# The origin is (500010, 4000005).
MOTES = "id,x_m,y_m,anchor\n007,500000,4000000,yes\n-3,500020,4000010,no\n=1+1,,,no\n"
FIELD = "[field]\ngrid = [2, 2]\nx_m = [500000, 500020]\ny_m = [4000000, 4000010]"
TRUTH = Truth(positions_m=((500000, 4000000), (500013.125, 4000009), None), field_ppm=(0, 2, 4, 8))


@pytest.fixture
def run(tmp_path):
    site = make_site(tmp_path, FIELD, MOTES)
    raws = [
        round_record(1, 0, site=site, position=(9, 9), gas=(GAS_WARMING, 99)),
        round_record(1, 1, site=site, position=(0.125, 0), field=(-1, 2, 4, 6), gas=(GAS_OK, 2.5)),
        round_record(0, 1, site=site, position=(-10, -5), field=(-3, 2, 4, 10), links={1: 22361, 2: -40}),
    ]
    return write_recording(tmp_path / "run", site, raws, TRUTH)


def rows(run, table):
    """Without the columns from `time_utc` on."""
    out = io.StringIO()
    export(str(run), table, out)
    lines = out.getvalue().splitlines()
    return [line.rsplit(",", lines[0].partition("time_utc")[2].count(",") + 1)[0] for line in lines]


def test_positions_are_the_last_in_site_coordinates_with_safe_ids(run):
    assert rows(run, "positions") == [
        "id,x_m,y_m,z_m,anchor,last_round,std_x_m,std_y_m,std_z_m,correlation_xy,ambiguous",
        "007,500000.0000,4000000.0000,0.0000,yes,1,,,,,",
        "-3,500010.1250,4000005.0000,0.0000,no,1,,,,,",
        "'=1+1,,,0.0000,no,,,,,,",
    ]


def test_the_field_runs_along_x_first_and_is_never_negative(run):
    assert [row.rsplit(",", 2)[0] for row in rows(run, "field")[1:]] == [
        "500000.0000,4000000.0000,0.0000,0.0000,0.0000",
        "500020.0000,4000000.0000,2.0000,2.0000,2.0000",
        "500000.0000,4000010.0000,4.0000,4.0000,4.0000",
        "500020.0000,4000010.0000,8.0000,6.0000,10.0000",
    ]


def test_a_cold_sensor_gives_no_number(run):
    assert rows(run, "readings")[1:] == [
        "0,-3,500019.0000,4000014.0000,,warming up,",
        "1,-3,500010.1250,4000005.0000,2.5000,ok,",
    ]


def test_links_have_the_columns_that_simulate_replays(run):
    assert rows(run, "links") == ["round,from,to,range_m", "1,007,-3,22.3610", "1,007,'=1+1,-0.0400"]


def test_errors_leave_out_anchors_and_count_every_motes_map(run):
    unplaced, position, field, _ = accuracy_lines(read_results(run))
    assert unplaced.startswith("1 of 3 motes")
    assert "5.000 m RMSE" in position  # off by (3, 4)
    assert "1.00 ppm RMSE" in field  # two of eight values are off by 2


def test_a_run_that_ends_in_the_warm_up_says_so(tmp_path):
    site = make_site(tmp_path, FIELD, MOTES)
    raw = round_record(0, 0, site=site, field=(2, 2, 2, 2), gas=(GAS_WARMING, 0))
    lines = accuracy_lines(read_results(write_recording(tmp_path / "run", site, [raw], TRUTH)))
    assert "before the gas sensors had warmed up (180 s)" in lines[-1]


def test_a_long_run_is_thinned_but_keeps_its_ends(tmp_path):
    raws = [round_record(0, number, position=(number, 0)) for number in range(1000)]
    history = read_results(write_recording(tmp_path / "run", make_site(tmp_path), raws)).history
    assert len(history) <= MAX_SNAPSHOTS + 1
    assert [(then.round, then.positions_m[0, 0]) for then in (history[0], history[-1])] == [
        (0, 10),
        (999, 1009),
    ]


def test_records_of_another_site_are_reported_and_a_missing_table_explained(tmp_path, caplog):
    run = write_recording(tmp_path / "run", make_site(tmp_path), [round_record(9, 0), round_record(0, 0)])
    assert len(rows(run, "positions")) == 5
    assert "do not fit the site" in caplog.text
    assert "other settings" in caplog.text
    with pytest.raises(InputError, match=r"no \[field\] table"):
        rows(run, "field")
