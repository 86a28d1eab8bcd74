"""Surveys as surveyors deliver them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import motefield
from motefield.errors import InputError
from motefield.estimators.leaks.settings import leak_sensor
from motefield.results.gathering import read_results
from motefield.site.formats.angles import parse_degrees
from tests.support.small_sites import small_site

UTM = "m0,500123.45,5612345.67\nm1,500153.45,5612345.67\nm2,500123.45,5612375.67\n"
SLOPE = """Name,Easting,Northing,Elevation,anchor,true_z_m
m0,0,0,3800,yes,3800
m1,30,0,3810,yes,3810
m2,0,30,3800,yes,3800
m4,15,14,3805,no,3805
m5,28,13,3809.3,no,3809.3
"""


def first(folder, motes, tables=""):
    mote = small_site(folder, tables, motes).motes[0]
    return mote.id, mote.x_m, mote.y_m, mote.z_m


def grid(code):
    return f'[geography]\ncrs = "EPSG:{code}"\n'


@pytest.mark.parametrize(
    ("header", "unit_m"),
    [
        ("Name,Easting,Northing,Elevation", 1),
        ("Point,E,N,Z", 1),
        ("ID,X,Y,Height", 1),
        ("Pt. No.,East (m),North (m),Elev. [m asl]", 1),
        ("PointID,Grid Easting,Grid Northing,Ortho Height", 1),
        ("Name,Easting (ft),Northing (ft),Elevation (feet)", 0.3048),
        ("id,x_ft,y_ft,z_ft", 0.3048),
        ("Name,Easting (US survey feet),Northing (USft),Elev (ftUS)", 1200 / 3937),
        ("Name,Easting,Northing,Elevation\n,(ft),(ft),(ft)", 0.3048),
        ("id,x_m,y_m,z_m\n,m,m,m", 1),
        ("Name,Easting (m),Northing (m),Elevation (m)\n,metres,[m],m", 1),
        ("id,x_ft,y_ft,z_ft\n,ft,ft,feet", 0.3048),
        ("id,x_mm,y_mm,z_mm", 0.001),
    ],
)
def test_headers_and_their_units(tmp_path, header, unit_m):
    name, *place_m = first(tmp_path, f"Job 17, north cell\n{header}\nCP1,6000000,2000000,31.5\n")
    assert name == "CP1" and place_m == pytest.approx(np.array([6e6, 2e6, 31.5]) * unit_m, rel=1e-12)


@pytest.mark.parametrize(
    ("motes", "expected", "unused"),
    [
        ("Point,Northing,Easting,Elev,Desc\n1,20,10,3,peg", ("1", 10, 20, 3), "'Desc'"),
        (
            "Name,N,E,elevation,id,x_m,y_m,z_m\nq,7,8,300,a,1,2,3",
            ("a", 1, 2, 3),
            "'Name', 'N', 'E', 'elevation'",
        ),
        ("id,x_m,y_m,GPS Lat,GPS Lon\na,1,2,45,10", ("a", 1, 2, 0), "'GPS Lat', 'GPS Lon'"),
        ("id,x_m,y_m,Z\na,1,2,33U", ("a", 1, 2, 0), "'Z'"),
        ("Name,Easting,Northing,Latitude,Longitude\na,1,2,45,10", ("a", 0, 0, 0), "'Easting', 'Northing'"),
        ("Name,Point,E,N,Height,Elevation\n,a,1,2,1.5,90", ("a", 1, 2, 90), "'Name', 'Height'"),
    ],
)
def test_the_best_spelling_is_read_and_the_rest_is_named_once(tmp_path, caplog, motes, expected, unused):
    assert first(tmp_path, motes) == expected
    assert [text.split("not used: ")[1] for text in caplog.messages if "not used" in text] == [f"{unused}."]


def test_a_row_of_sums_is_no_source(tmp_path):
    (tmp_path / "sources.csv").write_text("id,x_m,y_m\ntank,5,5\nwell,9,2\nTotal,14,7\n")
    with pytest.raises(InputError, match="line 4: 'Total' looks like a spreadsheet's sum"):
        small_site(tmp_path, '[leaks]\nsources = "sources.csv"\n')


def test_empty_columns_of_degrees_leave_the_eastings(tmp_path):
    assert first(tmp_path, "Name,Easting,Northing,Latitude,Longitude\na,1,2,,") == ("a", 1, 2, 0)


@pytest.mark.parametrize(
    "cell",
    [
        *("-3.2575", "3.2575 W", "3,2575°w", "W3.2575", "W 3° 15.45'", "3°15'27\"W", "3º 15’ 27” W"),
        *("−3 15 27", "3:15:27W", "003-15-27.00W", "3d15m27sW", "-3d15m27s", "3°15′27″W", "3°15'27''W"),
    ],
)
def test_degrees_in_every_notation(tmp_path, cell):
    motes = f"Name;Latitude;Longitude\na;0°30'S;{cell}\n"
    geography = small_site(tmp_path, motes=motes).geography
    assert (geography.lat_deg, geography.lon_deg) == pytest.approx((-0.5, -3.2575), abs=1e-12)


def test_the_header_may_name_the_hemisphere(tmp_path):
    geography = small_site(tmp_path, motes="Name,Latitude (°N),Longitude (°W)\na,40.5,105.1\n").geography
    assert (geography.lat_deg, geography.lon_deg) == (40.5, -105.1)


@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 5999), st.sampled_from(["N", "S", "-"]))
def test_minutes_and_seconds_keep_their_value(degrees, minutes, hundredths, side):
    value = parse_degrees(f"{side}{degrees}°{minutes:02}'{hundredths / 100:05.2f}\"", "NS")
    assert value * 360_000 == pytest.approx(
        (1 if side == "N" else -1) * (degrees * 360_000 + minutes * 6000 + hundredths)
    )


@pytest.mark.parametrize(
    ("tables", "motes", "words"),
    [
        ("", "Name,Easting (ft),Northing (ft),Elev\na,1,2,3", "'Elev' has no unit"),
        ("", "Name,Easting (chains),Northing (chains)\na,1,2", r"Did you mean 'Easting \(chains\)'"),
        ("", "id,x_m,y_m\n,ft,ft\na,1,2", "'x_m' is also said to be in 'ft'"),
        ("", "Name,Easting,Northing\na,1,2x", "line 2: Northing '2x' is not"),
        ("", "Name,Lat,Lon\na,10 E,45 N", "Lat '10 E' is E.*swapped"),
        ("", "Name,Lat,Lon\na,45 N,-10 W", "direction twice"),
        ("", "Name,Lat,Lon\na,45 61 0,10", "below 60"),
        ("", "Name,Lat,Lon\na,north,10", "is no angle"),
        ("", "Name,Lat (DMS),Lon (DMS)\na,45.3015,10.1", "promises minutes"),
        ("", "Name,X,Y\na,10.0001,45\nb,10,45.0002", "look like degrees"),
        (grid(32633), "id,y_m,x_m\n" + UTM, r"line 2: .*° N, 5\d.*° E, outside .*zone 33N.* x and y swapped"),
        (grid(32633), "id,lat,lon\na,15,50.7", "latitude and longitude swapped"),
        (grid(32633), "id,x_m,y_m\na,0,0\nb,30,0", "the site's own"),
        (grid(32633), "id,x_m,y_m\na,1640825,18413207", "outside .*Check the crs"),  # feet
        (grid(27700), "id,x_m,y_m\n" + UTM, "outside .*British"),
        (
            grid(3857),
            "id,x_m,y_m\na,1113195,8399738",
            r"line 4: .*100 m of .*Mercator are 50\.\d\d m",
        ),  # cos 60°
        (grid(3857), "id,x_m,y_m\na,1113195,0", "are 99.33 m"),  # 1 - e², along the meridian
        (grid(2263), "id,x_m,y_m\n" + UTM, "same zone in metres"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, tables, motes, words):
    with pytest.raises(InputError, match=words):
        small_site(tmp_path, tables, motes)


@pytest.mark.parametrize(
    ("code", "row"),
    [
        (32633, "500123,5612345"),
        (32733, "500123,7612345"),
        (25832, "920000,5680000"),  # Görlitz, 3° past the zone
        (27700, "530000,180000"),
        (2154, "652000,6862000"),
        (2193, "1750000,5430000"),  # its first axis is the northing
        (3460, "2140000,4020000"),  # Fiji, across the date line
        (7405, "530000,180000"),  # with a height datum
    ],
)
def test_sound_grids_load_without_a_word(tmp_path, caplog, code, row):
    small_site(tmp_path, grid(code), f"id,x_m,y_m\na,{row}")
    assert all("three anchors" in text for text in caplog.messages)


def test_a_blank_elevation_is_the_nearest_and_a_blank_z_m_stays_zero(tmp_path, caplog):
    rows = "a,0,0,300\nb,50,0,310\nc,40,5,\nd,,,\n"
    assert [m.z_m for m in small_site(tmp_path, motes="id,E,N,Height\n" + rows).motes] == [300, 310, 310, 305]
    assert "no elevation for c, d" in caplog.text
    assert [m.z_m for m in small_site(tmp_path, motes="id,E,N,z_m\n" + rows).motes] == [300, 310, 0, 0]
    assert "z_m is blank for c, d" in caplog.text


def test_an_elevation_is_no_height_above_the_ground(tmp_path, caplog):
    (tmp_path / "sources.csv").write_text("Name,Easting,Northing,Elevation\ntank,5,5,21\n")
    tables = '[leaks]\nsources = "sources.csv"\n'
    tables += '[tracking]\ntargets = ["a", { id = "b", z_m = 2 }, { id = "c", z_m = 23 }]\n'
    site = small_site(tmp_path, tables, "id,E,N,Elevation\nm,0,0,20\n")
    assert leak_sensor(site, 0)["height_m"] == 0 and "sensor_height_m = 1.5" in caplog.text
    assert site.leaks.sources[0].z_m == 1 and "not used: 'Elevation'" in caplog.text
    assert [target.z_m for target in site.targets] == [20, 22, 23]


def test_motes_on_a_slope_high_above_the_sea_find_their_places(tmp_path):
    site = small_site(tmp_path, motes=SLOPE)
    motefield.simulate(site, tmp_path / "run", rounds=15, seed=1)
    errors_m = read_results(tmp_path / "run").final.positions_m - [(m.x_m, m.y_m) for m in site.motes]
    assert np.abs(errors_m).max() < 0.2
    assert motefield.verify(tmp_path / "run").outcome == "agrees"
