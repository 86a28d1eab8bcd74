"""Small sites that between them run every estimator, with loss, outliers, restarts and moves."""

from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from mote.wire import telemetry
from motefield.site.model import Site
from tests.support.small_sites import small_site

_HEADER = "id,x_m,y_m,z_m,anchor,true_x_m,true_y_m,heading_deg,role,beam_dx_m,beam_dy_m"
_ANCHORS = "A,0,0,0.5,yes,0,0,0,,,\nB,30,2,1.5,yes,30,2,90,,,\nC,12,28,1,yes,12,28,-135,,,\n"
_GUESSED = "d,11,9,0.3,no,10.2,9.7,10,,,\ne,22,14,2,no,22.9,13.3,200,,,\n"
_UNGUESSED = "d,,,0.3,no,10.2,9.7,10,,,\ne,,,2,no,22.9,13.3,200,,,\n"
_BEAM = "f,27,24,1,no,26.4,25.1,0,,-13,-9\n"
_MIRRORED = "f,9,5,1,no,31,25,0,,,\n"  # it reaches B, C and e, which stand nearly in a line
_TAG = "t,18,8,1,no,18,8,0,tag,,\n"

_PAPER = '[estimator]\nmethod = "paper"\n'
_VECTORS = 'measurement = "vector"\n'
_IN_3_D = "dimensions = 3\nlink_covariance_m2 = [[0.04, 0.01, 0], [0.01, 0.01, 0.005], [0, 0.005, 0.09]]\n"
_FIELD = "[field]\ngrid = [4, 3]\n"
_TRACKS = """[tracking]
targets = [{id = "van", x_m = 15, y_m = 5, z_m = 1}, {id = "unknown"}]
range_std_per_m = 0.01
bearing_std_rad_per_m = 0.001
"""
_MODEL = """[model]
F = [[0.95, 0.2, 0], [-0.2, 0.95, 0], [0, 0, 1]]
W = [[0.02, 0.01, 0], [0.01, 0.02, 0], [0, 0, 0.001]]
sensors = [
  {mote = "A", H = [[1, 0, 0]], V = [[0.1]]},
  {mote = "e", H = [[0, 1, 1], [0, 0, 2]], V = [[0.2, 0.1], [0.1, 0.3]]},
]
"""
_SOURCES = "id,x_m,y_m,z_m\n" + "".join(f"s{k},{6 * (k % 5)},{6 * (k // 5)},1\n" for k in range(20))


class Scenario(NamedTuple):
    """Motes are named by address, and times by round."""

    tables: str
    motes: str
    rounds: int
    loss: float = 0.15
    reach_m: float = 31.0
    restarts: tuple[tuple[int, int], ...] = ()
    moves: tuple[tuple[int, int], ...] = ()
    outages: tuple[tuple[int, int, int], ...] = ()  # it hears nobody, and nobody hears it
    gas_faults: tuple[tuple[int, int, int, int], ...] = ()  # with the sensor's status meanwhile
    wired: bool = False  # the real drivers run, on the chips' models
    more_columns: str = ""

    def site(self, folder: Path) -> Site:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "sources.csv").write_text(_SOURCES)
        return small_site(folder, self.tables, f"{_HEADER}{self.more_columns}\n{self.motes}", "mutants")


_SATURATED, _SILENT = telemetry.GAS_OUT_OF_RANGE, telemetry.GAS_ABSENT
SCENARIOS = {
    "ranges": Scenario(
        "", _ANCHORS + _UNGUESSED + _MIRRORED, 80, reach_m=26, restarts=((3, 62),), moves=((4, 48),)
    ),
    "field": Scenario(
        _FIELD + "forget_s = 20\n",
        _ANCHORS + _GUESSED,
        44,
        restarts=((3, 26),),
        moves=((4, 14),),
        gas_faults=((1, 8, 30, _SILENT), (2, 12, 16, _SATURATED)),
    ),
    "vectors": Scenario(
        "[estimator]\n" + _VECTORS,
        _ANCHORS.replace("yes", "no") + _UNGUESSED,
        50,
        reach_m=26,
        restarts=((3, 22),),
        moves=((4, 30),),
        outages=((2, 12, 46),),
    ),
    "tracks": Scenario(_TRACKS, _ANCHORS + _GUESSED, 30),
    "model in 3-D": Scenario(f"[estimator]\n{_VECTORS}{_IN_3_D}{_MODEL}", _ANCHORS + _GUESSED, 24),
    "leak sources": Scenario(
        '[network]\nround_s = 30\n[leaks]\nsources = "sources.csv"\n',
        _ANCHORS + _BEAM,
        80,
        gas_faults=((2, 50, 52, _SATURATED),),
    ),
    "leak area": Scenario("[network]\nround_s = 60\n[leaks]\n", _ANCHORS + _GUESSED.split("\n")[0], 40),
    "beam": Scenario(_FIELD + "[network]\nround_s = 5\n", _ANCHORS + _BEAM, 24, loss=0.3),
    "tag": Scenario("", _ANCHORS + _TAG, 26, loss=0.3),
    "paper ranges": Scenario(_PAPER + _FIELD + _TRACKS, _ANCHORS + _UNGUESSED, 22, restarts=((3, 12),)),
    "paper vectors": Scenario(_PAPER + _VECTORS + _IN_3_D + _MODEL, _ANCHORS + _UNGUESSED, 22),
}


def _wired(tables: str, motes: str, column: str = "", *cells: str, **more: Any) -> Scenario:
    """`cells` are the first motes' in one more `column`."""
    if column:
        rows = zip_longest(motes.splitlines(), cells, fillvalue="")
        motes, column = "".join(f"{row},{cell}\n" for row, cell in rows), f",{column}"
    return Scenario(tables, motes, 26, loss=0.1, wired=True, more_columns=column, **more)


_FOUR = _ANCHORS + _GUESSED.split("\n")[0] + "\n"
_GAS = "[field]\ngrid = [2, 2]\nnoise_ppm = 30\n[gas]\nwarm_up_s = 4\n"
_WIND = f"[network]\nround_s = 3\n[estimator]\n{_VECTORS}[leaks]\nanemometer_north_deg = 30\n"
DRIVER_SCENARIOS = {
    "DW1000 and ADS1115": _wired(_GAS, _FOUR, gas_faults=((1, 8, 11, _SILENT), (2, 12, 16, _SATURATED))),
    "DW3000 and serial gas": _wired(
        f'board = "makerfabs-uwb-dw3000"\n{_GAS}adc = "internal"\nhumidity = "sht4x"\nppm_per_count = 100\n',
        _ANCHORS + _BEAM,
        "sensor",
        *("", "mh441d", "", "laserfalcon"),
        gas_faults=(
            *((mote, 8, 10, _SILENT) for mote in (0, 1, 3)),
            *((mote, 16, 18, _SATURATED) for mote in (0, 1, 3)),
        ),
    ),
    "LinkTrack": _wired('board = "esp32-linktrack"\n', _FOUR + _TAG, "aoa", "no", "yes"),
    "instrument and anemometer": _wired(_WIND, _FOUR),
    "Modbus anemometer": _wired(_WIND + 'anemometer_model = "sen0483-sen0482"\n', _ANCHORS),
}
