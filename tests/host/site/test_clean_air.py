import pytest

from motefield.errors import InputError
from tests.support.small_sites import small_site

MQ4 = '[field]\n[gas]\nsensor = "mq4"\n'
INTERNAL = 'adc = "internal"\n'


def test_a_breakouts_small_load_is_refused_on_the_chips_own_adc(tmp_path):
    with pytest.raises(InputError, match=r"18 mV, and below 150 mV .* ADS1115"):
        small_site(tmp_path, MQ4 + INTERNAL + "load_ohm = 1000")


def test_a_thin_margin_is_warned_of(tmp_path, caplog):
    small_site(tmp_path, MQ4 + INTERNAL)
    assert "176 mV" in caplog.text


@pytest.mark.parametrize(
    "remedy", ["", INTERNAL + "load_ohm = 47e3\ndivider_top_ohm = 47e3\ndivider_bottom_ohm = 47e3"]
)
def test_either_remedy_is_enough(tmp_path, caplog, remedy):
    small_site(tmp_path, MQ4 + remedy)
    assert "absent" not in caplog.text
