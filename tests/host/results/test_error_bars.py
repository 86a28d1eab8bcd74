import csv
import io
import math

import numpy as np
import pytest

from mote.estimation.localization import range_state
from mote.wire import telemetry
from motefield import export, report
from motefield.output.report.charts import map_chart
from motefield.recording.records import decode
from motefield.results.accuracy import accuracy_lines
from motefield.results.gathering import read_results
from motefield.results.uncertainty import ellipse_magnification
from motefield.site.truth import Truth
from tests.support.recordings import MOTES, make_site, round_record, write_recording

CHI2_95 = -2 * math.log(0.05)  # with two degrees of freedom
TILTED = (0.05, 0.04, 0.05)  # 0.3 m along x = y, and 0.1 m across
FIELD = "[field]\ngrid = [2, 2]\ncorrelation_m = 0.1\n"


def table(run, name):
    out = io.StringIO()
    export(run, name, out)
    return list(csv.DictReader(io.StringIO(out.getvalue())))


@pytest.fixture
def located(tmp_path):
    """D and E are both 0.57 m off, D along its ellipse and E across. F is ambiguous; G has no link yet."""
    site = make_site(tmp_path, motes=MOTES + "E,5,5,no\nF,9,2,no\nG,1,1,no\n")
    state = np.zeros(range_state.SIZE)
    state[range_state.OFFSET] = -0.25
    spreads = {0: (0, 0, 0, 0), 3: (0, *TILTED), 4: (0, *TILTED), 5: (1, *TILTED), 6: (1, 0, 0, 0)}
    places = [(mote.x_m, mote.y_m) for mote in site.motes]
    raws = [
        round_record(
            address,
            0,
            site=site,
            position=places[address] - site.origin_m,
            more={telemetry.SPREAD: spread, telemetry.LOCALIZER: state},
        )
        for address, spread in spreads.items()
    ]
    truth = Truth(positions_m=(*places[:3], (12.4, 7.4), (5.4, 4.6), *places[5:]))
    return write_recording(tmp_path / "run", site, raws, truth)


def test_positions_are_exported_with_their_error_bars(located):
    bars = {row["id"]: list(row.values())[6:-1] for row in table(located, "positions")}
    assert bars["A"] == bars["B"] == [""] * 5
    assert bars["D"] == ["0.2236", "0.2236", "", "0.8000", "no"]
    assert bars["F"][-1] == "yes"
    assert bars["G"] == ["", "", "", "", "yes"]


def test_the_summary_has_the_coverage_the_ambiguous_motes_and_the_offset(located):
    *_, bars, ambiguous, offset = accuracy_lines(read_results(located))
    assert f"±{0.3 * CHI2_95**0.5:.2f} m at most" in bars and "for 1 of 2 motes" in bars
    assert "2 of 4 (F, G)" in ambiguous
    assert "-0.25 m" in offset


def test_only_sure_motes_get_an_ellipse(located, tmp_path):
    results = read_results(located)
    ellipse, _ = map_chart(results).axes[0].patches
    scale = 2 * CHI2_95**0.5 * ellipse_magnification(results.final)
    assert (ellipse.width, ellipse.height) == pytest.approx((0.1 * scale, 0.3 * scale))
    assert (*ellipse.center, ellipse.angle % 180) == pytest.approx((12, 7, 135))
    report(located, tmp_path / "r.html")
    assert "F (ambiguous)" in (tmp_path / "r.html").read_text("utf-8")


def test_a_covariance_is_read_row_by_row_and_nonsense_is_none():
    def covariance(*triangle):
        return decode(round_record(0, 0, more={telemetry.SPREAD: (0, *triangle)})).position_covariance_m2

    assert covariance(10, 1, 20, 2, 3, 30).tolist() == [[10, 1, 2], [1, 20, 3], [2, 3, 30]]
    assert covariance(1, 2, 1) is None and covariance(1, 0, math.nan) is None
    for broken in [(), (1, 2)]:
        with pytest.raises(telemetry.TelemetryError):
            covariance(*broken)


def mapped(folder, tables=FIELD, gas=(telemetry.GAS_OK, 30.0)):
    """Four readings at the first grid point."""
    site = make_site(folder, tables + "\n[gas]\nwarm_up_s = 5")
    place_m = [lines_m[0] for lines_m in site.grid_axes_m()] - site.origin_m
    common = {"site": site, "position": place_m, "field": (30, 2, 2, 2), "gas": gas}
    return write_recording(folder / "run", site, [round_record(0, number, **common) for number in range(4)])


def test_the_map_is_as_sure_as_the_reading_at_a_sensor_and_a_guess_elsewhere(tmp_path):
    run = mapped(tmp_path)
    read, *unread = table(run, "field")
    # The fixed error of 1 ppm, and the noise of 1 ppm over four readings
    assert (float(read["std_ppm"]), read["guess"]) == (pytest.approx(1.25**0.5, rel=0.2), "no")
    assert all(float(row["std_ppm"]) > 20 and row["guess"] == "yes" for row in unread)
    assert "a guess at 3 of 4" in accuracy_lines(read_results(run))[-1]
    report(run, tmp_path / "r.html")
    assert "Methane: error bars" in (tmp_path / "r.html").read_text("utf-8")


def test_a_map_without_error_bars_says_why(tmp_path, caplog):
    run, reason = mapped(tmp_path, FIELD + '[estimator]\nmethod = "paper"'), 'method = "paper"'
    assert {(row["std_ppm"], row["guess"]) for row in table(run, "field")} == {("", "")}
    assert reason in caplog.text and reason in accuracy_lines(read_results(run))[-1]


@pytest.mark.parametrize(
    ("status", "reason"), [(telemetry.GAS_WARMING, "warmed up"), (telemetry.GAS_ABSENT, "No gas")]
)
def test_a_map_without_readings_is_blank(tmp_path, caplog, status, reason):
    rows = table(mapped(tmp_path, gas=(status, 0)), "field")
    assert [list(row.values())[2:-1] for row in rows] == [[""] * 5] * 4
    assert reason in caplog.text and "does not mean clean air" in caplog.text


def test_a_reading_below_zero_is_shown_as_zero(tmp_path):
    run = mapped(tmp_path, gas=(telemetry.GAS_OK, -0.5))
    assert {row["ch4_ppm"] for row in table(run, "readings")} == {"0.0000"}
