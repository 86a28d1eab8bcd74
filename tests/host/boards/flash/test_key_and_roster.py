import os
import subprocess

import pytest

from motefield.boards.flash.key import fingerprint, site_key
from motefield.boards.flash.roster import Roster, read_roster, write_roster
from motefield.errors import InputError

MAC = "24:0a:c4:12:34:56"


def test_each_site_has_a_lasting_key_that_git_ignores(tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / ".gitignore").write_text("*.db")
    assert site_key(tmp_path) == site_key(str(tmp_path)) != site_key(tmp_path / "other")
    assert (tmp_path / ".gitignore").read_text() == "*.db\nsite.key\n"
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    subprocess.run(["git", "check-ignore", "-q", "site.key"], cwd=tmp_path, check=True)


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_only_its_owner_may_read_the_key(tmp_path):
    for _ in ("made", "copied carelessly"):
        site_key(tmp_path)
        assert (tmp_path / "site.key").stat().st_mode & 0o777 == 0o600
        (tmp_path / "site.key").chmod(0o644)


@pytest.mark.parametrize(
    ("content", "words"), [(None, "missing"), (b"", "damaged"), (bytes(32), "not the key")]
)
def test_a_key_in_use_is_never_replaced(tmp_path, content, words):
    write_roster(tmp_path, Roster({MAC: "A"}, fingerprint(site_key(tmp_path))))
    path = tmp_path / "site.key"
    path.unlink()
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=f"{words}.*Restore"):
        site_key(tmp_path)
    assert (path.read_bytes() if path.exists() else None) == content


@pytest.mark.parametrize("name", ["7", 'Süd "2" \\ 🛰'])
def test_any_id_is_remembered(tmp_path, name):
    write_roster(tmp_path, roster := Roster({MAC: name}, "ab12"))
    assert read_roster(tmp_path) == roster


@pytest.mark.parametrize("line", ['"24-0A-C4-12-34-56" = " 7"', "240AC4123456 = 7"])
def test_a_pin_may_be_typed_loosely(tmp_path, line):
    (tmp_path / "macs.toml").write_text(f"[Boards]\r\n{line}", encoding="utf-16")
    assert read_roster(tmp_path).ids_by_mac == {MAC: "7"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2", "Upgrade"),
        ('[boards]\n"24:0a:c4" = "A"', "is not a MAC"),
        (f'[boards]\n"{MAC}" = "A"\n240ac4123456 = "B"', "given twice"),
        (f'[boards]\n"{MAC}" = "A"\n240ac4123457 = "a"', "are both"),
    ],
)
def test_an_unclear_roster_is_refused(tmp_path, text, words):
    (tmp_path / "macs.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_roster(tmp_path)
