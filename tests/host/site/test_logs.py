"""Logs as loggers write them all come to the same values."""

import numpy as np
import pytest

from motefield.errors import InputError
from motefield.site.logs.gas_log import read_gas_log
from motefield.site.logs.series import Series
from tests.support.small_sites import small_site

LONG = "t_s,mote,ch4_ppm\n0,A,2\n0,B,3\n60,A,4\n120,A,6\n120,B,7\n180,B,8\n240,B,9\n"
WIND = "t_s,speed_m_per_s,from_deg\n0,5,90\n60,5,90\n"
DATED_WIND = "time,speed_m_per_s,from_deg\n2026-05-13 23:59,5,90\n2026-05-14 00:00,5,90\n"
WIDE = "{},A,b_ch4_ppm\n{},2,3\n{},4,\n{},6,7\n{},NaN,8\n{},-999,9\n"
TIMES = ["23:59", "00:00", "00:01", "00:02", "00:03"]


def dated(header, layout):
    return WIDE.format(header, *(layout.format(day=13 + (time != "23:59"), time=time) for time in TIMES))


def read(folder, readings=LONG, wind=WIND):
    site = small_site(folder, "[leaks]", "id,x_m,y_m\nA,0,0\nB,9,9\n")
    (folder / "r.csv").write_text(readings)
    (folder / "w.csv").write_text(wind)
    return read_gas_log(site, folder / "r.csv", folder / "w.csv")


@pytest.mark.parametrize(
    ("readings", "wind"),
    [
        (LONG, WIND),
        (LONG + "60,A,4\n0,a,2\n180,A,\n", WIND),
        (LONG.replace("t_s,mote,ch4_ppm", "Time (s),Sensor,CH4 (ppm)").replace(",", ";"), WIND),
        ("t_s,id,ch4_ppb\n" + "".join(f"{line}000\n" for line in LONG.split()[:0:-1]), WIND),
        (WIDE.format("t_s", 0, 60, 120, 180, 240).replace("ppm\n", "ppm\ns,ppm,ppm\n"), WIND),
        (dated("Timestamp", "2026-05-{day} {time}:00"), DATED_WIND),
        (dated("date,time", "{day}/05/2026,{time}"), DATED_WIND),
        (dated("datetime", "5/{day}/26 {time}").replace("23:59", "11:59 PM"), DATED_WIND),
        (dated("time", "2026-05-{day}T{time}:00Z"), "time,ws_ms,wd\n2026-05-14T01:59+02:00,5,E\n"),
    ],
)
def test_every_form_gives_the_same_readings(tmp_path, readings, wind):
    log = read(tmp_path, readings, wind)
    minutes = np.column_stack([log.readings[address].means(np.arange(6) * 60.0) for address in (0, 1)])
    np.testing.assert_allclose(minutes.T, [[2, 4, 6, np.nan, np.nan], [3, np.nan, 7, 8, 9]])
    assert (log.start_s, log.end_s, log.wind.times_s[0]) == (0, 300, 0)


@pytest.mark.parametrize(
    ("column", "speed"),
    [("speed_m_per_s", 10), ("Wind speed (km/h)", 36), ("speed_mph", 22.3694), ("wind_kt", 19.4384)],
)
def test_wind_speeds_in_any_unit(tmp_path, column, speed):
    wind = read(tmp_path, wind=f"t_s,{column},Wind direction (deg)\n0,{speed},90\n").wind
    assert wind.values[0] == pytest.approx([10, -1, 0], abs=1e-4)  # an east wind moves the air to the west


def test_a_mean_weighs_each_value_by_its_time_and_directions_average_across_north(tmp_path):
    series = Series([0, 10, 20, 30, 100], [[1], [2], [3], [4], [5]])
    np.testing.assert_allclose(series.means(np.array([0, 15, 40, 100, 200.0]))[:, 0], [4 / 3, 3.2, np.nan, 5])
    wind = read(tmp_path, wind="t_s,speed_m_per_s,from_deg\n0,2,350\n30,2,10\n").wind
    assert wind.means(np.array([0, 60.0]))[0] == pytest.approx([2, 0, -np.cos(np.radians(10))])


@pytest.mark.parametrize(
    ("readings", "wind", "message"),
    [
        (LONG + "300,Q,2", WIND, "r.csv, line 9: mote is 'Q'"),
        (LONG + "300,A,high", WIND, "r.csv, line 9: ch4_ppm 'high'"),
        (LONG + ",A,2", WIND, "line 9: t_s is blank"),
        (LONG + "1778000000,A,2", WIND, "line 9: .* over 400 days"),
        ("mote,ch4_ppm\nA,2", WIND, "line 1: the header has no time"),
        ("t_s,X,Y\n0,2,2", WIND, "line 1: the header names no mote"),
        ("t_s,A,B\n0,1950,1987", WIND, "values are in ppb"),
        ("t_s,A,B\n0,,", WIND, "holds no reading"),
        ("time,A\n03/04/2026 10:00,2", WIND, "line 2: .* day or the month first"),
        ("time,A\n2026-02-30 10:00,2", WIND, "line 2: .* is no date"),
        ("time,A\n60,2", WIND, "line 2: .* is no date"),
        (LONG, DATED_WIND, "keep time differently"),
        (LONG, "t_s,speed,from_deg\n0,5,90", "w.csv, line 1: .* no wind speed with its unit"),
        (LONG, "t_s,speed_m_per_s,to_deg\n0,5,90", "no column from_deg"),
        (LONG, WIND + "120,5,900", "w.csv, line 4: from_deg is 900"),
        (LONG, WIND + "120,-5,90", "w.csv, line 4: speed_m_per_s is -5"),
        (
            LONG,
            "t_s,speed_m_per_s,from_deg\n7200,5,90",
            "no wind for the time of the readings: it begins 2.0 h",
        ),
    ],
)
def test_a_bad_log_is_refused_with_its_line(tmp_path, readings, wind, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, readings, wind)


def test_rows_that_disagree_are_averaged_with_a_warning(tmp_path, caplog):
    assert read(tmp_path, LONG + "0,A,4").readings[0].values[0] == 3
    assert "different values for the same time in 1 places" in caplog.text
