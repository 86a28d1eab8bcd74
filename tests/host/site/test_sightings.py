import pytest

from motefield.errors import InputError
from motefield.site.logs.sightings import read_sightings
from tests.support.small_sites import small_site

ONE = '[[tracking.targets]]\nid = "cart"\n'
TWO = ONE + '[[tracking.targets]]\nid = "dog"\n'


def read(folder, tables, text):
    (folder / "log.csv").write_text(text)
    return read_sightings(folder / "log.csv", small_site(folder, tables))


def test_rows_are_put_in_order_of_time_and_outliers_stay(tmp_path):
    text = "t_s;anchor;target;range_m;bearing_rad\n2,5;b;DOG;-40,5;\n-0,25;A;cart;3;1,5\n"
    assert read(tmp_path, TWO, text) == [(-0.25, 0, 0, 3, 1.5), (2.5, 1, 1, -40.5, None)]


def test_a_lone_target_needs_no_column(tmp_path):
    assert read(tmp_path, ONE, "t_s,anchor,range_m,power\n1,C,2,-80\n") == [(1, 2, 0, 2, None)]


@pytest.mark.parametrize(
    ("tables", "text", "message"),
    [
        ("", "t_s,anchor,range_m\n1,A,2\n", "names no target"),
        (TWO, "t_s,anchor,range_m\n1,A,2\n", "no column target"),
        (TWO, "t_s,anchor,range_m,target\n1,A,2,\n", "line 2: target is blank"),
        (ONE, "t_s,anchor,range_m,target\n1,A,2,carts\n", "line 2: target is 'carts'.*'cart'"),
        (ONE, "t_s,anchor,range_m\n1,A,2\n2,Q,2\n", "line 3: anchor is 'Q'"),
        (ONE, "t_s,anchor,range_m\n,A,2\n", "line 2: t_s or range_m is blank"),
        (ONE, "t_s,anchor,range_m\n1700000000000,A,2\n", "line 2: t_s is 1.7e.12.*Give seconds"),
        (ONE, "t_s,anchor,range_m\n1,A,nan\n", "line 2: .*range_m"),
    ],
)
def test_a_bad_log_is_refused_with_its_cause(tmp_path, tables, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, tables, text)
