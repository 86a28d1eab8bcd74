import itertools
import math
import random

import pytest

from motefield import InputError, load_site, simulate
from motefield.boards.calibration.uwb import calibrate_uwb
from motefield.recording.store import Recording
from motefield.site.loading.calibration import read_calibration
from tests.support.command import motefield
from tests.support.data import shared_data
from tests.support.small_sites import write_site

PLACES = {"A": (0, 0, 0), "B": (9, 0, 2), "C": (0, 7, 0), "D": (8, 8, 1), "E": (4, 12, 0), "F": (13, 5, 0)}
HIDDEN_TICKS = {"A": 40, "B": -25, "C": 10, "D": 70, "E": -50, "F": 0}
NOMINAL_TICKS = 16436
TICK_M = 0.0046918
ALL_PAIRS = ["".join(pair) for pair in itertools.combinations(PLACES, 2)]


def surveyed(folder, tables="", names=PLACES, anchor="yes"):
    rows = "".join(f"{name},{','.join(map(str, PLACES[name]))},{anchor}\n" for name in names)
    return write_site(folder, tables, "id,x_m,y_m,z_m,anchor\n" + rows)


def ranges(folder, pairs, hidden=HIDDEN_TICKS, biases_m=None):
    """2 cm of noise, and every tenth row 30 m short."""
    chance, lines = random.Random(1), ["round,from,to,range_m"]
    for number, (a, b) in itertools.product(range(40), pairs):
        range_m = math.dist(PLACES[a], PLACES[b]) + TICK_M * (hidden[a] + hidden[b]) + chance.gauss(0, 0.02)
        lines.append(
            f"{number},{a},{b},{range_m + (biases_m or {}).get(a + b, 0) - 30 * (number % 10 == 3):.4f}"
        )
    (folder / "ranges.csv").write_text("\n".join(lines))
    return folder / "ranges.csv"


def stored_offsets(folder):
    return {
        name: one["antenna_delay_ticks"] - NOMINAL_TICKS for name, one in read_calibration(folder).items()
    }


def test_hidden_delays_are_found_despite_outliers_and_a_blocked_link(tmp_path, caplog):
    calibrate_uwb(surveyed(tmp_path), ranges(tmp_path, ALL_PAIRS, biases_m={"AD": 1.5}))
    assert stored_offsets(tmp_path) == pytest.approx(HIDDEN_TICKS, abs=7)  # least squares is 64 off
    assert "A to D (+1.4" in caplog.text


def test_the_same_table_twice_gives_the_same_delays(tmp_path):
    site, table = surveyed(tmp_path), ranges(tmp_path, ALL_PAIRS)
    first = calibrate_uwb(site, table).accepted
    assert {c.mote: {c.name: c.fitted} for c in calibrate_uwb(site, table).fits[0].constants} == first


def test_only_motes_connected_to_an_odd_cycle_are_fitted(tmp_path):
    (fit,) = calibrate_uwb(surveyed(tmp_path), ranges(tmp_path, ["AB", "BC", "AC", "DE"])).fits
    assert stored_offsets(tmp_path) == pytest.approx({"A": 40, "B": -25, "C": 10}, abs=2)
    reasons = {constant.mote: constant.reason for constant in fit.constants}
    assert "three boards" in reasons["D"] and "three boards" in reasons["E"] and "no link" in reasons["F"]
    assert fit.errors[0].what == "links (3 by their later half)"


def test_a_square_determines_nothing(tmp_path):
    table = ranges(tmp_path, ["AB", "BD", "CD", "AC"])
    assert motefield("calibrate", "uwb", surveyed(tmp_path), table, exit_code=1).count("three boards") == 4
    assert not read_calibration(tmp_path)


def test_a_fit_that_only_learns_link_biases_is_refused(tmp_path):
    table = ranges(tmp_path, ["AB", "AC", "AD", "BC", "BD", "CD"], dict.fromkeys(PLACES, 0), {"AB": 0.2})
    result = calibrate_uwb(surveyed(tmp_path), table)
    assert result.fits[0].is_worse and not result.path.exists()


def test_distances_stand_in_for_anchors_and_a_dry_run_stores_nothing(tmp_path):
    site, table = surveyed(tmp_path), ranges(tmp_path, ["DE", "EF", "DF"])
    motes = tmp_path / "motes.csv"
    motes.write_text(
        motes.read_text().replace("D,8,8,1,yes", "D,0,1,1,no").replace("E,4,12,0,yes", "E,1,1,0,no")
    )
    with pytest.raises(InputError, match="--distances"):
        calibrate_uwb(site, table)
    tape = tmp_path / "tape.csv"
    tape.write_text("from,to,distance_m\nD,E,5.745\nf,e,11.402\nD,F,5.916\n")
    result = calibrate_uwb(site, table, distances=tape, dry_run=True)
    assert result.accepted["E"]["antenna_delay_ticks"] == pytest.approx(NOMINAL_TICKS - 50, abs=2)
    assert not result.path.exists()

    tape.write_text("from,to,distance_m\nD,E,18.85\nF,E,37.41\nD,F,19.41\n")  # feet
    with pytest.raises(InputError, match="in metres"):
        calibrate_uwb(site, table, distances=tape)


def test_a_run_with_the_calibration_delivered_is_better_and_fits_the_same_delays(tmp_path):
    site = surveyed(tmp_path, "[simulation]\nantenna_delay_spread_ticks = 100\nlink_bias_m = 0.01\n", "ABCD")

    def median_error_m(run):
        simulate(load_site(site), run, rounds=30)
        with Recording.open(run) as recording:
            errors_m = sorted(
                abs(
                    link.measured_mm[0] / 1000
                    - math.dist(*(PLACES["ABCD"[end.address]] for end in (r, link)))
                )
                for _, records in recording.rounds()
                for r in records
                for link in r.links(1)
                if link.measured
            )
        return errors_m[len(errors_m) // 2]

    assert median_error_m(tmp_path / "first") > 0.12
    calibrate_uwb(site, tmp_path / "first")
    assert median_error_m(tmp_path / "second") < 0.05

    surveyed(tmp_path, names="DCBA")
    (again,) = calibrate_uwb(site, tmp_path / "second", dry_run=True).fits
    assert [c.fitted for c in again.constants] == pytest.approx([c.before for c in again.constants], abs=3)


def test_measured_ranges_without_line_of_sight_do_not_pass_for_antenna_delays(tmp_path):
    data = shared_data("uwb_net_michigan")
    header, *nodes = (data / "nodes.csv").read_text().split()
    site = write_site(tmp_path, motes=f"{header},anchor\n" + "".join(f"{node},yes\n" for node in nodes))
    result = calibrate_uwb(site, data / "ranges.csv")
    (error,) = result.fits[0].errors
    assert error.what == "links (21 whole)"
    assert error.after > error.before and not result.path.exists()
