"""A user's rule, from site.toml to the verdict."""

import numpy as np
import pytest

import motefield
from motefield.boards.flash.heap import spare_bytes
from motefield.errors import InputError
from motefield.estimators.rule.comparison import read_rule_lines
from motefield.estimators.rule.reference import reference_step
from motefield.recording.store import Recording
from motefield.reference import KalmanFilter, Motion
from motefield.site.settings.mote_settings import timing
from tests.support.small_sites import write_site

MOTES = "id,x_m,y_m,anchor\nA,100,0,yes\nB,108,0,yes\nC,100,6,yes\n"
TABLE = '[rule]\nfile = "mine.py"\nreference = "exact.py"\nfloats = 4\n'
MODEL = '[model]\nF = [[1]]\nsensors = [{mote = "B", H = [[1]], V = [[1]]}]\n'
# A count of rounds, the largest x anywhere, the first neighbour's count, and the reading
RULE = """def step(place, reading, own, neighbours):
    count = 1 if own is None else own[0] + 1
    largest = max([place[0]] + [other[1] for other in neighbours])
    return [count, largest, neighbours[0][0] if len(neighbours) else 0, sum(reading)]
"""
REFERENCE = "import numpy as np\n" + RULE
FAILING = RULE.replace("    largest", "    1 / (count * place[0] - 3 * 108)\n    largest")


def site_with(folder, rule=RULE, reference=REFERENCE, tables=TABLE + MODEL, motes=MOTES):
    path = write_site(folder, tables, motes)
    (folder / "mine.py").write_text(rule)
    (folder / "exact.py").write_text(reference)
    return path


def simulated(folder, rounds=12, **changes):
    motefield.simulate(motefield.load_site(site_with(folder, **changes)), folder / "run.db", rounds=rounds)
    return folder / "run.db"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Its reference leaves a mark when it is run."""
    folder = tmp_path_factory.mktemp("rule")
    return simulated(folder, reference=f"open({str(folder / 'mark')!r}, 'w').close()\n{REFERENCE}")


def test_a_rule_runs_and_agrees_with_its_reference(run, tmp_path):
    site = site_with(tmp_path)
    verdict, arrays = motefield.verify(run, site=site), motefield.open_run(run, site=site)
    assert verdict.outcome == "agrees" and verdict.quantities["rule"].checked >= 25
    assert arrays.rule[-1, :, 1].tolist() == [108] * 3
    assert arrays.rule[-1, :, 3].tolist() == [0, arrays.model_readings[-1, 1, 0], 0]
    np.testing.assert_allclose(arrays.reference.rule, arrays.rule, rtol=1e-6)


def test_a_recording_runs_no_code_unless_the_site_is_named(run, tmp_path):
    mark = run.with_name("mark")
    verdict = motefield.verify(run)
    assert verdict.exit_code == 3 and "--site SITE" in verdict.doubts[0]
    assert np.isnan(motefield.open_run(run).reference.rule).all()
    assert motefield.diagnose(run) == [] and not mark.exists()
    assert motefield.verify(run, site=run.parent).exit_code == 0 and mark.exists()


@pytest.mark.parametrize(
    ("changes", "exit_code", "said"),
    [
        ({"tables": TABLE.replace('reference = "exact.py"\n', "")}, 3, "it has no reference"),
        ({"rule": RULE.replace("+ 1", "+ 2")}, 3, "not this site's rule"),
        ({"tables": ""}, 3, "not this site's rule"),
        ({"reference": REFERENCE.replace("sum(reading)", "1.001 * sum(reading)")}, 1, "rule (index 3)"),
        ({"reference": REFERENCE.replace("neighbours[0]", "neighbours[-1]")}, 1, "rule (index 2)"),
        ({"reference": REFERENCE.replace("return", "_ =")}, 1, "whether it gave an array"),
        ({"reference": REFERENCE.replace("place[0]", "place[5]")}, 3, "exact.py, line 4: IndexError"),
        ({"reference": REFERENCE.replace("[count,", "[np.nan,")}, 3, "exact.py, line 2: step() returned"),
        ({"reference": "import nowhere\n" + RULE}, 3, "exact.py, line 1: ModuleNotFoundError"),
    ],
)
def test_what_the_reference_does_not_confirm_is_not_passed(run, tmp_path, changes, exit_code, said):
    verdict = motefield.verify(run, site=site_with(tmp_path, **changes))
    assert verdict.exit_code == exit_code and said in "\n".join(verdict.lines())


@pytest.mark.slow
def test_a_rule_that_fails_is_reported_and_starts_afresh(tmp_path):
    run = simulated(tmp_path, rule=FAILING)
    (finding,) = motefield.diagnose(run)
    assert (finding.kind, finding.motes) == ("own-code-failed", ("B",))
    assert finding.message.startswith("mine.py, line 3: ZeroDivisionError")
    arrays = motefield.open_run(run)
    counts = arrays.rule[np.isfinite(arrays.positions_m[:, 1, 0]), 1, 0]
    np.testing.assert_equal(counts[:6], [1, 2, np.nan] * 2)
    verdict = motefield.verify(run, site=tmp_path)
    assert verdict.exit_code == 1 and "mine.py, line 3" in verdict.doubts[0]


@pytest.mark.slow
def test_without_a_model_the_reading_is_the_methane(tmp_path):
    run = simulated(tmp_path, rounds=20, tables=TABLE + "[field]\ngrid = [2, 2]\n[gas]\nwarm_up_s = 2\n")
    arrays = motefield.open_run(run)
    assert arrays.rule[-1, :, 3].tolist() == arrays.readings_ppm[-1].tolist()
    assert motefield.verify(run, site=tmp_path).outcome == "agrees"


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"tables": TABLE.replace("mine", "mien")},
            r"line 4: .*mien.py does not exist. Did you mean 'mine.py'",
        ),
        ({"tables": TABLE.replace('"mine.py"', "3")}, "line 4: file must name a file"),
        ({"tables": TABLE.replace("floats = 4", "")}, "rule.floats is missing"),
        ({"tables": TABLE + "estimates_model = true"}, r"needs a \[model\]"),
        ({"rule": "x = 1\ndef step(:\n"}, "mine.py, line 2: this is not valid Python"),
        ({"rule": RULE.replace("step", "update")}, "mine.py has no function step"),
        ({"reference": REFERENCE.replace("place, ", "")}, "exact.py, line 2: step takes other arguments"),
        ({"reference": RULE}, "the reference is the rule itself"),
        ({"motes": MOTES.replace(",10", ",50010")}, r"origin_m = \[500104, 3\]"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        motefield.load_site(site_with(tmp_path, **changes))


def test_a_round_makes_room_for_the_rule(tmp_path):
    def planned(tables):
        return timing(motefield.load_site(site_with(tmp_path, tables=tables)))

    without, heavy = planned(""), planned(TABLE.replace("4", "200") + "compute_ms = 700")
    assert heavy.compute_ms - without.compute_ms == pytest.approx(700, abs=1)
    assert heavy.record_bytes - without.record_bytes >= 800 and heavy.slot_ms > without.slot_ms + 6


def test_the_heap_holds_the_rules_code_and_each_neighbours_array(tmp_path):
    def spare(**changes):
        return spare_bytes(motefield.load_site(site_with(tmp_path, **changes)), "esp32")

    small = spare(tables=TABLE)
    assert small - spare(tables=TABLE.replace("4", "104")) >= 12 * 400
    assert small - spare(tables=TABLE, rule=f"TEXT = {'x' * 3000!r}\n{RULE}") >= 3000


def test_where_all_hear_all_the_examples_filter_predicts_as_a_central_one(tmp_path):
    site = motefield.load_site(motefield.init(tmp_path, "thermometers"))
    places_m = np.array([(mote.x_m, mote.y_m, 0) for mote in site.motes])
    rows = np.vstack([sensor.H for sensor in site.model.sensors])
    noise = np.diag([sensor.V[0][0] for sensor in site.model.sensors])
    central, motion = KalmanFilter(*site.model.prior()), Motion(np.eye(3), site.model.process_noise())
    arrays = [None] * 9
    for readings in np.random.default_rng(0).normal(20, 1, (4, 9)):
        others = [np.reshape([a for a in arrays if a is not own], (-1, 19)) for own in arrays]
        arrays = [
            reference_step(site.rule.reference, 19, places_m[k], readings[[k]], arrays[k], others[k])
            for k in range(9)
        ]
        np.testing.assert_allclose(np.array(arrays)[:, 3:6], [central.mean] * 9, atol=1e-9)
        central = central.update(rows, noise, readings).predict(motion)


@pytest.mark.slow
def test_the_example_agrees_and_gives_each_filters_error(tmp_path):
    site, run = motefield.load_site(motefield.init(tmp_path, "thermometers")), tmp_path / "run.db"
    motefield.simulate(site, run, rounds=16, loss=0.1)
    assert motefield.verify(run, site=tmp_path).outcome == "agrees"
    arrays, rows = motefield.open_run(run), np.vstack([sensor.H for sensor in site.model.sensors])
    (mean, covariance), central = site.model.prior(), []
    for readings in arrays.model_readings[:, :, 0]:
        seen, z = rows[np.isfinite(readings)], readings[np.isfinite(readings)]
        gain = covariance @ seen.T @ np.linalg.inv(seen @ covariance @ seen.T + 0.25 * np.eye(len(z)))
        mean = mean + gain @ (z - seen @ mean)
        covariance = covariance - gain @ seen @ covariance + site.model.process_noise()
        central.append([mean] * 9)
    with Recording.open(run) as recording:
        truth = np.array(recording.truth.states)[8:16, None]
    estimates = arrays.rule[:, :, :3], arrays.states, np.array(central)
    for line, estimate in zip(read_rule_lines(run)[1:], estimates, strict=True):
        expected = np.sqrt(np.mean((estimate[8:] - truth) ** 2, axis=(0, 1)))
        np.testing.assert_allclose(np.array(line.split()[-3:], dtype=float), expected, rtol=0.006)
