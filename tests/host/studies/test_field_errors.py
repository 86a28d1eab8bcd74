import numpy as np

from motefield.reference.default import field_errors
from motefield.studies.field_errors import FieldErrors
from motefield.studies.runner import stack

STUDY = FieldErrors(sensors=(20,), sensors_per_case=240, rounds=25)


def failures():
    results = stack([STUDY.run(np.random.default_rng(0))])
    assert STUDY.figure(results).axes[0].patches
    return [claim.name for claim in STUDY.claims(results) if not claim.holds]


def test_the_maps_error_bars_hold():
    assert failures() == []


def test_they_fail_when_the_site_files_scale_is_believed(monkeypatch):
    monkeypatch.setattr(field_errors, "_LOG_SCALE_STD", 1e-3)
    assert any(name.startswith("plumes") for name in failures())
