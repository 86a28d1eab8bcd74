"""A real tag carried up to 50 m from four anchors, outliers left in (ADIP laboratory, Hanyang University)."""

import io

import numpy as np
import pytest

from tests.support.command import motefield
from tests.support.data import shared_data
from tests.support.small_sites import write_site

TABLES = """
[network]
round_s = 0.5
[tracking]
start_std_m = 1
start_speed_std_m_per_s = 1
[[tracking.targets]]
id = "tag"
x_m = {x_m}
y_m = {y_m}
z_m = 1
"""


def table(text):
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True)


@pytest.mark.parametrize(("name", "central_rmse_m"), [("los_b3", 0.39), ("nlos_a1", 0.76)])
@pytest.mark.slow
def test_the_motes_track_nearly_as_well_as_a_gated_central_filter(tmp_path, name, central_rmse_m):
    data = shared_data("uwb_track_hanyang") / name
    truth, log = (table((data / file).read_text()) for file in ("truth.csv", "ranges.csv"))
    header, *anchors = (data / "nodes.csv").read_text().split()
    motes = "\n".join([f"{header},anchor", *(f"{row},yes" for row in anchors)])
    site = write_site(tmp_path, TABLES.format(x_m=truth["x_m"][0], y_m=truth["y_m"][0]), motes)
    run = tmp_path / "run"

    motefield("simulate", site, "-o", run, "--sightings", data / "ranges.csv")
    assert "AGREES" in motefield("verify", run)
    tracks = table(motefield("export", run, "tracks"))
    assert tracks["t_s"].max() >= log["t_s"].max()
    tracks = tracks[(log["t_s"].min() <= tracks["t_s"]) & (tracks["t_s"] <= log["t_s"].max())]
    errors_m = [tracks[axis] - np.interp(tracks["t_s"], truth["t_s"], truth[axis]) for axis in ("x_m", "y_m")]
    rmse_m = np.sqrt(np.mean(np.square(np.hypot(*errors_m))))
    print(f"{name}: {rmse_m:.3f} m RMSE over {len(tracks)} estimates")
    assert rmse_m <= 1.25 * central_rmse_m
