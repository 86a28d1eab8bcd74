import pytest

from motefield.errors import InputError
from motefield.serial.patience import patient_s


@pytest.mark.parametrize(("factor", "expected_s"), [("", 20), ("2.5", 50)])
def test_a_time_out_grows_by_the_factor(monkeypatch, factor, expected_s):
    monkeypatch.setenv("MOTEFIELD_PATIENCE", factor)
    assert patient_s(20) == expected_s


@pytest.mark.parametrize("factor", ["0", "nan", "inf", "slow"])
def test_what_is_no_factor_is_refused(monkeypatch, factor):
    monkeypatch.setenv("MOTEFIELD_PATIENCE", factor)
    with pytest.raises(InputError, match="from 1 to 100"):
        patient_s(20)
