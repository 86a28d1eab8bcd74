import csv
import io
import json
import math

import pytest

import motefield
from motefield import InputError
from tests.support import command
from tests.support.recordings import round_record, write_recording
from tests.support.small_sites import small_site

# WGS 84's radii of curvature at 45°, along the meridian and across it, in metres to a degree.
NORTH_M, EAST_M = 6_367_381.8 * math.pi / 180, 6_388_838.3 * math.sqrt(0.5) * math.pi / 180
DEGREES = "id,lat,lon,anchor\nd,45.0001,10.0001,no\nA,45,10,yes\nB,45,10.0003,yes\nC,45.0002,10,yes\n"
METRES = "id,x_m,y_m,anchor\nA,500000,0,yes\nB,500020,0,yes\nC,500000,10,yes\nD,500012,7,no\n"


def features(run, table, **options):
    out = io.StringIO()
    motefield.export(run, table, out, format="geojson", **options)
    collection = json.loads(out.getvalue())
    assert collection["type"] == "FeatureCollection"
    return collection["features"]


@pytest.mark.parametrize(
    "motes",
    [
        DEGREES,
        DEGREES.replace("lat,lon", "Latitude (°),Longitude"),
        DEGREES.replace(",", ";").replace(".", ","),
    ],
)
def test_degrees_become_metres_east_and_north_of_the_first_anchor(tmp_path, motes):
    places_m = [metres for mote in small_site(tmp_path, motes=motes).motes for metres in (mote.x_m, mote.y_m)]
    expected_m = [1e-4 * EAST_M, 1e-4 * NORTH_M, 0, 0, 3e-4 * EAST_M, 0, 0, 2e-4 * NORTH_M]
    assert places_m == pytest.approx(expected_m, abs=1e-3)


def test_a_site_may_straddle_the_date_line(tmp_path):
    site = small_site(tmp_path, motes="id,lat,lon,anchor\nA,45,179.9999,yes\nB,45,-179.9999,yes\n")
    assert site.motes[1].x_m == pytest.approx(2e-4 * EAST_M, abs=1e-3)


@pytest.mark.parametrize(
    ("tables", "motes", "words"),
    [
        ("", "id,lat,lon\nA,120,45\n", "line 2: lat_deg is 120.*swapped"),
        ("", "id,lat,lon\nA,45,\n", "line 2: only one of"),
        ("", "id,lat\nA,45\n", "no column lon_deg"),
        ("", "id,lat,lon,x_m,y_m\nA,45,10,0,0\n", "given twice"),
        ("", "id,lat,lon,x_m,y_m\nA,45,10,,\nB,,,3,4\n", "line 3: .* in metres and others in degrees"),
        ("[geography]\nlat_deg = 45", METRES, "line 3: .*one of two forms"),
        ("[geography]\nlat = 45", METRES, "line 4: unknown key"),
        ('[geography]\ncrs = "EPSG:4326"', METRES, "line 4: .*no map grid in metres"),
        ('[geography]\ncrs = "EPSG:2263"', METRES, "no map grid in metres"),  # in feet
        ('[geography]\ncrs = "EPSG:1"', METRES, "not known"),
        ('[geography]\ncrs = "UTM 33"', METRES, "no EPSG code"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, tables, motes, words):
    with pytest.raises(InputError, match=words):
        small_site(tmp_path, tables, motes)


def on_grid(folder, code, tables=""):
    lat, lon = {5513: (50.1, 14.4), 5514: (50.1, 14.4), 2053: (-26, 29), 31467: (50, 9)}[code]
    motes = f"id,lat,lon,anchor\nA,{lat},{lon},yes\nB,{lat},{lon + 3e-4},yes\nC,{lat + 2e-4},{lon},yes\n"
    return small_site(folder, f'[geography]\ncrs = "EPSG:{code}"\n{tables}', motes)


def test_a_mirrored_grid_is_refused_where_it_would_mirror_the_wind(tmp_path, caplog):
    site = on_grid(tmp_path, 5513, "[leaks]")
    assert "winds and bearings are mirrored" in caplog.text
    with pytest.raises(InputError, match=r"winds and bearings are mirrored.*UTM"):
        motefield.leaks(site, readings="readings.csv", wind="wind.csv")
    for mirrored, status in (site, "fail"), (on_grid(tmp_path, 5513), "warning"):
        assert [one.status for one in motefield.plan(mirrored).checks if one.name == "map grid"] == [status]


# Krovak's east and north are turned by 8° at Prague, Lo29 counts west and south, and 31467 lists north first.
@pytest.mark.parametrize(("code", "north_deg"), [(5514, "8"), (2053, "180"), (31467, None)])
def test_a_turned_grid_asks_where_the_north_mark_points(tmp_path, caplog, code, north_deg):
    on_grid(tmp_path, code, "[leaks]\nanemometer_north_deg = 0")
    assert "north" not in caplog.text
    on_grid(tmp_path, code, "[leaks]")
    assert f"anemometer_north_deg = {north_deg} " in caplog.text if north_deg else "north" not in caplog.text


def test_a_simulated_mote_is_exported_where_it_was_given(tmp_path):
    motefield.simulate(small_site(tmp_path, motes=DEGREES), tmp_path / "run", rounds=12)
    found = json.loads(command.motefield("export", tmp_path / "run", "positions", "--format", "geojson"))
    d, _, b, _ = found["features"]
    assert d["geometry"]["coordinates"] == pytest.approx([10.0001, 45.0001], abs=0.2 / NORTH_M)
    assert b["geometry"] == {"type": "Point", "coordinates": pytest.approx([10.0003, 45], abs=1e-8)}
    assert (b["properties"]["id"], b["properties"]["anchor"], b["properties"]["std_x_m"]) == ("B", True, None)
    row = list(csv.DictReader(io.StringIO(command.motefield("export", tmp_path / "run", "positions"))))[2]
    assert [float(row["lon_deg"]), float(row["lat_deg"])] == b["geometry"]["coordinates"]
    lines = {(f["properties"]["from"], f["properties"]["to"]): f for f in features(tmp_path / "run", "links")}
    assert len(lines) == 6
    assert lines["B", "d"]["geometry"]["coordinates"] == [one["geometry"]["coordinates"] for one in (b, d)]


def test_utm_is_placed_by_its_code_also_after_the_run(tmp_path):
    site = small_site(tmp_path, motes=METRES)
    run = write_recording(tmp_path / "run", site, [round_record(0, 0, site=site, position=(-10, -5, 0))])
    with pytest.raises(InputError, match="--site"):
        features(run, "positions")
    found = features(run, "positions", site=small_site(tmp_path, '[geography]\ncrs = "EPSG:32633"', METRES))
    # By definition, zone 33 has its false origin on the equator at 15° east.
    assert found[0]["geometry"]["coordinates"] == [15, 0]
    assert found[1]["geometry"] is None  # never heard
