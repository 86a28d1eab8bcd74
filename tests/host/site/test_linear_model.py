import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from motefield import InputError
from motefield.site.loading.matrices import hidden_directions
from tests.support.recordings import MOTES, make_site

EYE = [[1, 0], [0, 1]]


def model(transition=EYE, more="", sensors=(("A", EYE, EYE),)):
    """F is on line 4 and `more` on line 5; the sensors' tables begin on lines 6, 10 and so on."""
    tables = "".join(f"[[model.sensors]]\nmote = {m!r}\nH = {h}\nV = {v}\n" for m, h, v in sensors)
    return f"[model]\nF = {transition}\n{more}\n{tables}"


def test_the_manuals_example_loads_in_any_letter_case(tmp_path, caplog):
    manual = (Path(__file__).parents[3] / "docs" / "site.md").read_text("utf-8")
    example = re.search(r"```toml\n(\[model\].*?)```", manual, re.DOTALL)[1]
    motes = MOTES.replace("A,", "gate,").replace("B,", "north,")
    for text in (example, example.lower(), example.upper()):
        loaded = make_site(tmp_path, text, motes).model
        assert (loaded.F, loaded.W) == (((1, 1), (0, 1)), ((1e-4, 0), (0, 1e-6)))
        assert [(s.H, s.V) for s in loaded.sensors] == [(((1, 0),), ((0.01,),)), (((0, 1),), ((1e-4,),))]
    assert not caplog.messages


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (model([1, 0]), "line 4: model.F is a matrix.*list of rows"),
        (model([]), "line 4: model.F has 0 rows"),
        (model([[1, 0], [0]]), "line 4: model.F is ragged: row 2 has 1"),
        (model([[1, 0, 0], [0, 1, 0]]), "line 4: model.F is 2 by 3. Make it 2 by 2"),
        (model([[1e300, 0], [0, 1]]), "line 4: .*larger units"),
        (model(np.eye(13).tolist()), "line 4: .*limit of 12"),
        (model([[1, 1], [1, 1]]), "line 4: .*no inverse"),
        (model([[1, 0], [0, 0]], "W = [[1, 0], [0, 0]]"), "line 4: .*no inverse"),
        (model(more="W = [[1]]"), "line 5: model.W is 1 by 1"),
        (model(more="W = [[1, 0.5], [0.4, 1]]"), "line 5: .*not symmetric: row 1, column 2 is 0.5"),
        (model(more="W = [[1, 2], [2, 1]]"), "line 5: .*not positive semi-definite"),
        (model(more="W = [[1, 0], [0, -1e-20]]"), "line 5: .*not positive semi-definite"),
        (model(more="f = [[1]]"), "F is given twice"),
        (model(more="prior_mean = [1]"), "line 5: .*has 1 values. Give 2"),
        (model(more="prior_covariance = [[1, 1], [1, 1]]"), "line 5: .*not positive definite"),
        (model("[\n  [1, 0],\n  [0, 1]\n]", "W = [[1]]"), "line 8: model.W"),
        (model(more="sensors = []", sensors=()), "line 5: .*no sensor"),
        (model(sensors=[("A", EYE, EYE), ("Z", EYE, EYE)]), "line 11: .*'Z', which is no mote"),
        (model(sensors=[("A", EYE, EYE), ("a", EYE, EYE)]), "line 11: .*has a sensor already"),
        (model(sensors=[("A", EYE, EYE), ("B", [[1]], [[1]])]), "line 12: H of mote 'B' is 1 by 1"),
        (model(sensors=[("A", [[1, 0]] * 9, EYE)]), "line 8: .*limit of 8"),
        (model(sensors=[("A", [[1, 0]], EYE)]), "line 9: V of mote 'A' is 2 by 2. Make it 1 by 1"),
        (model(sensors=[("A", [[1, 0]], [[0]])]), "line 9: .*not positive definite"),
        (model(sensors=[("A", [[1, 0]], 0.5)]), "line 9: model.sensors.V is a matrix"),
    ],
)
def test_a_bad_model_gets_its_line_and_a_fix(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        make_site(tmp_path, tables)


@pytest.mark.parametrize(
    ("transition", "more", "row", "warning"),
    [
        (EYE, "", [1, 0], "fails the rank condition: .* 1 of 2 .* state 2 will"),
        ([[1, 1], [0, 1]], "", [0, 1], "is unobservable: .* state 1 will"),
        ([[1, 1], [0, 0.9]], "W = [[1, 0], [0, 0]]", [1, 0], "F shrinks a state"),
        ([[0.9, 1], [0, 1]], "W = [[0, 0], [0, 1]]", [1, 0], None),  # the noise arrives by way of F
        ([[1, 1], [0, 1]], "W = [[0.25, 0.5], [0.5, 1]]", [1, 0], None),
        ([[1, 1], [0, 0]], "W = [[0, 0], [0, 1]]", [1, 0], None),
        ([[1, 1], [0, 1]], "prior_covariance = [[1e8, 0], [0, 1e-8]]", [1, 0], None),
    ],
)
def test_only_a_model_that_cannot_settle_gets_a_warning(tmp_path, caplog, transition, more, row, warning):
    make_site(tmp_path, model(transition, more, [("A", [row], [[1]])]))
    assert len(caplog.messages) == bool(warning)
    assert re.search(warning or "^$", caplog.text)


@settings(derandomize=True, deadline=None)
@given(*(arrays(int, shape, elements=st.integers(-2, 2)) for shape in ((4, 4), (2, 4))))
def test_the_hidden_directions_are_the_null_space_of_kalmans_matrix(transition, outputs):
    kalman = np.vstack([outputs @ np.linalg.matrix_power(transition, power) for power in range(4)])
    hidden = hidden_directions(transition, outputs)
    assert len(hidden) == 4 - np.linalg.matrix_rank(kalman)
    assert np.allclose(kalman @ hidden.T, 0)
