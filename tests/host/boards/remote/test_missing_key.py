import pytest

from motefield import InputError, update
from tests.support.small_sites import write_site


def test_only_a_key_that_once_existed_is_to_be_restored(tmp_path):
    site = write_site(tmp_path)
    with pytest.raises(InputError, match="Run `motefield flash SITE` first") as never_flashed:
        update(site, "COM0")
    assert "restore" not in str(never_flashed.value).lower()
    (tmp_path / "macs.toml").write_text('key_fingerprint = "0123456789abcdef"\n')
    with pytest.raises(InputError, match="Restore it from a copy"):
        update(site, "COM0")
