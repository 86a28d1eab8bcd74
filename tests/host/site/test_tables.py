import pytest
from hypothesis import given
from hypothesis import strategies as st

from motefield.errors import InputError
from motefield.site.formats.numerals import parse_number
from motefield.site.loading.motes import read_mote_rows, read_motes
from motefield.site.logs.ranges import read_ranges
from tests.support.data import shared_data
from tests.support.recordings import make_site

CLEAN = "id,x_m,y_m,anchor\n007,512340.25,-1.125,yes\nSüd,3,4.5,no\n"
EXPECTED = [("007", 512340.25, -1.125, True), ("Süd", 3, 4.5, False)]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "windows lines": CLEAN.replace("\n", "\r\n").encode(),
    "old mac lines": CLEAN.replace("\n", "\r").encode(),
    "decomposed accent": CLEAN.replace("ü", "u\u0308").encode(),
    "stray byte": b"Caf\xe9\n" + CLEAN.encode(),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "decimal commas": EUROPEAN.encode(),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t").encode(),
    "digit groups": EUROPEAN.replace("512340", "512.340").encode(),
    "spaced groups": EUROPEAN.replace("512340", "512\u00a0340").encode(),
    "quoted groups": CLEAN.replace("512340.25", '"512,340.25"').encode(),
    "typeset minus": CLEAN.replace("-", "\u2212").encode(),
    "case and spaces": CLEAN.replace("id,x_m,y_m", "ID,X (m),Y_M")
    .replace("yes", "TRUE")
    .replace(",", " , ")
    .encode(),
    "title and empty rows": f"Survey, north cell\n,,,\n\n{CLEAN},,,\n\n".encode(),
    "excel hint": f"sep=;\n{EUROPEAN}".encode(),
    "fenced": f"```csv\n{CLEAN}```\n".encode(),
    "extra column": CLEAN.replace("\n", ",note\n").encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "motes.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return [(m.id, m.x_m, m.y_m, m.anchor) for m in read_motes(read_mote_rows(tmp_path / "motes.csv"))]

    return read


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_motes(read, form):
    assert read(SAVED_AS[form]) == EXPECTED


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1,2\nb,3,4\nA,5,6", "line 4.*already on line 2"),
        ("a,nan,2", "line 2.*not a finite number"),
        ("a,1e999,2", "not a finite number"),
        ("a,1e30,2", "past the limit"),
        ("a,1,", "only one of x_m and y_m"),
        ("a,,,yes", "anchor 'a' has no position"),
        ("a,1,2,maybe", "yes or no"),
        (",1,2", "id is blank"),
        ("a,1,5,2,5,no", "6 cells under 4"),
        ('a,"1,250",2.5', "could mean 1250 or 1.25"),
        ('"a,1,2\nb,3,4', "quote that is never closed"),
        ("a,1,2\nTotal,1,2", "spreadsheet's sum"),
        ("", "no rows"),
        pytest.param("".join(f"{n},1,2\n" for n in range(401)), "limit of 400", id="too many"),
    ],
)
def test_bad_rows_are_refused_with_the_cause(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(f"id,x_m,y_m,anchor\n{rows}\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,x_yd,y_yd\na,1,2", "Did you mean 'x_yd' to be x_m"),
        ("id,x_m,y_m,X_m\na,1,2,3", "two columns"),
        ("a,1,2", "no header"),
        (b"PK\x03\x04\x14\x00\x06\x00\xe9\x01\x02\x03", "not plain text"),
    ],
)
def test_bad_headers_are_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_unused_columns_are_named_once_and_a_near_miss_is_pointed_out(read, caplog):
    read("id,x_m,y_m,ancor,z_yd,note\na,1,2,yes,3,gate\n")
    assert [message.split(": ", 1)[1] for message in caplog.messages] == [
        "columns that are not used: 'ancor', 'z_yd', 'note'. "
        "Did you mean 'ancor' to be anchor? Did you mean 'z_yd' to be z_m?"
    ]


@given(st.integers(-(10**11), 10**11), st.sampled_from([(".", ","), (",", "."), (",", " "), (".", "'")]))
def test_grouped_numbers_keep_their_value(thousandths, style):
    mark, group = style
    written = f"{thousandths / 1000:,.3f}".translate(str.maketrans(".,", mark + group))
    assert parse_number(written, {mark}) == thousandths / 1000


@given(st.binary(max_size=40) | st.text('a1,;."\n\t-e', max_size=40).map(str.encode))
def test_any_bytes_give_motes_or_an_input_error(tmp_path_factory, body):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(b"id,x_m,y_m\n" + body)
    try:
        assert all(mote.id for mote in read_motes(read_mote_rows(path)))
    except InputError as error:
        assert str(path) in str(error)


def test_ranges_are_grouped_by_link_in_round_order(tmp_path):
    site, path = make_site(tmp_path), tmp_path / "ranges.csv"
    path.write_text("round,from,to,range_m\n1,A,B,2.5\n0,B,A,-163764\n0,d,C,4\n")
    assert read_ranges(path, site) == {(0, 1): [-163764, 2.5], (2, 3): [4]}
    path.write_text("round,from,to,range_m\n0,A,Z,1\n")
    with pytest.raises(InputError, match="line 2: to is 'Z'"):
        read_ranges(path, site)


def test_no_measured_range_is_dropped(tmp_path):
    folder = shared_data("uwb_net_michigan")
    site = make_site(tmp_path, motes=(folder / "nodes.csv").read_text())
    samples = sum(map(len, read_ranges(folder / "ranges.csv", site).values()))
    assert samples == len((folder / "ranges.csv").read_text().splitlines()) - 1
