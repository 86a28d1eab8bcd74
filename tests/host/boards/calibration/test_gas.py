import numpy as np
import pytest

from motefield import InputError, load_site, simulate
from motefield.boards.calibration.gas import _fit, calibrate_gas
from motefield.recording.store import Recording
from motefield.site.loading.calibration import read_calibration
from motefield.site.model import Gas
from tests.support.command import motefield
from tests.support.small_sites import write_site

TRUE = {"clean_air_ohm": 31_000, "humidity_exponent": 0.38, "span_ppm": 60}
MOTES = "id,x_m,y_m,anchor\nA,0,0,yes\nB,9,0,yes\nC,0,7,yes\n"
CHAMBER = """[field]
grid = [2, 2]
[gas]
warm_up_s = 2
[simulation]
gas_spread = 0.2
gas_noise_ppm = 0.3
leaks = [{leaks}]
"""
EVERYWHERE_200_PPM = "{x_m = 0, y_m = 0, peak_ppm = 198, width_m = 10000}"


def stretch(ppm, water=(1, 1), ohm_factor=1.0, seed=0):
    """Half a percent of noise, and one spike."""
    water = np.linspace(*water, 60)
    ohm = ohm_factor * 31_000 * water**-0.38 * (1 + (ppm - 2) / 60) ** -0.465
    ohm *= np.random.default_rng(seed).normal(1, 0.005, 60)
    ohm[7] /= 3
    return np.column_stack([np.full(60, ppm), np.log(ohm), np.log(water)])


@pytest.mark.parametrize(
    ("stretches", "reasons"),
    [
        ([stretch(2, (0.5, 1.5)), stretch(200)], ["", "", ""]),
        ([stretch(2, (0.5, 1.5)), stretch(200, (0.2, 0.2))], ["", "", ""]),
        ([stretch(2, (0.5, 1.5))], ["", "", "no gas"]),
        ([stretch(2), stretch(200)], ["", "no humidity range", ""]),
        ([stretch(2), stretch(4)], ["", "no humidity range", "too little gas"]),
        ([stretch(2), stretch(200, (0.2, 0.2))], ["", "only with the gas", "another humidity"]),
        ([stretch(500, (0.5, 1.5))], ["no clean air", "baseline", "baseline"]),
        ([stretch(2), stretch(2, ohm_factor=0.5)], ["fit too badly", "baseline", "baseline"]),
        ([stretch(2)[:5]], ["8 readings"] * 3),
    ],
)
def test_a_constant_is_right_or_left_alone_with_a_reason(stretches, reasons):
    for constant, reason in zip(_fit("A", Gas(), stretches).constants, reasons, strict=True):
        assert reason in constant.reason
        assert constant.fitted == (None if reason else pytest.approx(TRUE[constant.name], rel=0.03))


def test_a_fit_that_only_learns_drift_is_worse_on_the_stretch_that_it_had_not_seen():
    fit = _fit("A", Gas(**TRUE), [stretch(2, ohm_factor=1.02), stretch(2, ohm_factor=0.98)])
    assert fit.errors[0].what == "whole stretches of clean air"
    assert fit.errors[0].after == pytest.approx(2 * fit.errors[0].before, rel=0.15)
    assert fit.is_worse


def record(folder, name, leaks, rounds=24):
    simulate(load_site(write_site(folder, CHAMBER.format(leaks=leaks), MOTES)), folder / name, rounds=rounds)
    return folder / name


def worst_error_ppm(run, true_ppm):
    with Recording.open(run) as recording:
        records = [record for _, records in recording.rounds() for record in records if record.gas.ok]
    return max(abs(np.median([r.gas.ppm for r in records if r.address == a]) - true_ppm) for a in range(3))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chamber")
    return record(folder, "air.db", ""), record(folder, "gas.db", EVERYWHERE_200_PPM)


def calibrate(folder, runs, known):
    (folder / "known.csv").write_text(known)
    return calibrate_gas(
        write_site(folder, CHAMBER.format(leaks=""), MOTES), runs, known=folder / "known.csv"
    )


def test_calibrated_boards_read_a_third_concentration_better(tmp_path, runs):
    leak = EVERYWHERE_200_PPM.replace("198", "78")
    assert worst_error_ppm(record(tmp_path, "before", leak, 10), 80) > 15
    known = tmp_path / "known.csv"
    known.write_text("run,first_round,last_round,ppm\nair,,,2\ngas.db,0,99,200\n")
    printed = motefield("calibrate", "gas", tmp_path, *runs, "--known", known)
    assert printed.count("no humidity range") == 3 and printed.count("Error on held-out") == 6
    assert [set(one) for one in read_calibration(tmp_path).values()] == [{"clean_air_ohm", "span_ppm"}] * 3
    assert worst_error_ppm(record(tmp_path, "after", leak, 10), 80) < 2


def test_a_row_with_an_id_is_for_that_mote_alone(tmp_path, runs):
    result = calibrate(tmp_path, runs[0], "first_round,last_round,ppm,id\n0,99,2,b\n")
    assert {name: set(one) for name, one in result.accepted.items()} == {"B": {"clean_air_ohm"}}


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("0,99,2,,", "both .* have these rounds"),
        ("0,99,2,,other", "Name one of the runs"),
        ("0,15,2,,air\n15,30,50,,air", "round 15 already has 2 ppm on line 2"),
        ("9,3,2,,air", "before first_round"),
        ("0,9,-1,,air", "ppm must be"),
        ("0,9,2,Z,air", "no mote of the site"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, runs, rows, complaint):
    with pytest.raises(InputError, match=f"known.csv, line .*{complaint}"):
        calibrate(tmp_path, runs, f"first_round,last_round,ppm,id,run\n{rows}\n")


def test_gas_that_is_called_clean_air_is_refused_unless_trusted(tmp_path, runs):
    with pytest.raises(InputError, match="calls clean is not"):
        calibrate(tmp_path, runs[1], "first_round,last_round,ppm\n0,99,2\n")
    assert not read_calibration(tmp_path)
    motefield("calibrate", "gas", tmp_path, runs[1], "--known", tmp_path / "known.csv", "--trust-air")
    assert len(read_calibration(tmp_path)) == 3
