import os
import shutil

import pytest

from motefield.boards.flash.files import carried_over, credible_numbers
from motefield.boards.flash.key import note_in_roster, site_keys, stored_keys
from motefield.errors import InputError
from tests.support.keys import KEYS
from tests.support.talks import NOW_S


def test_the_update_key_is_private_and_a_revocation_lasts(tmp_path):
    keys = site_keys(tmp_path).revoking(['Süd "2"'])
    note_in_roster(tmp_path, keys)
    assert site_keys(tmp_path).files_of("A") == stored_keys(tmp_path).files_of("a") == keys.files_of("A")
    assert (tmp_path / ".gitignore").read_text().split() == ["site.key", "update.key"]
    assert os.name != "posix" or (tmp_path / "update.key").stat().st_mode & 0o777 == 0o600


def test_an_update_key_in_use_is_never_replaced_and_the_remedy_works(tmp_path):
    (other := tmp_path / "other").mkdir()
    site_keys(other)
    before, path = site_keys(tmp_path), tmp_path / "update.key"
    for spoil, words in (
        (lambda: shutil.copy(other / "update.key", path), "not the key"),
        (lambda: path.write_text("-----BEGIN"), "damaged"),
        (path.unlink, "missing"),
    ):
        spoil()
        with pytest.raises(InputError, match=f"{words}.*Restore.*update_key_fingerprint"):
            site_keys(tmp_path)
    lines = (tmp_path / "macs.toml").read_text().splitlines()
    (tmp_path / "macs.toml").write_text("\n".join(line for line in lines if "update_key" not in line))
    after = site_keys(tmp_path)
    assert after.site_key == before.site_key and after.public_key != before.public_key


def test_revoking_changes_the_network_key_and_only_that_motes_secret():
    once, twice = KEYS.revoking(["B"]), KEYS.revoking(["B", "b"])
    assert len({keys.network_key for keys in (KEYS, once, twice, KEYS.revoking(["C"]))}) == 4
    assert len({keys.secret_of("B") for keys in (KEYS, once, twice)} | {KEYS.secret_of("A")}) == 4
    assert twice.secret_of("A") == KEYS.secret_of("A")
    assert twice.network_keys == [KEYS.site_key, once.network_key, twice.network_key]


def test_a_huge_update_number_is_not_followed_and_flashing_clears_it():
    assert credible_numbers([5, NOW_S + 86_400, 2**32 - 2], NOW_S) == [5, NOW_S + 86_400]
    assert credible_numbers([NOW_S], 0) == [NOW_S]  # a computer without a clock
    wanted = {"site.key": KEYS.site_key, "settings.json": b'{"id": "A", "address": 0}'}
    found = wanted | {"boot.json": b'{"update": 4294967295}'}
    assert str(NOW_S).encode() in carried_over(found, wanted, NOW_S)["boot.json"]
