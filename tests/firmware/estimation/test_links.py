import pytest
from hypothesis import given
from hypothesis import strategies as st

from mote.estimation.localization.links import LinkMeans
from motefield.reference.default.links import LinkMean


def mean_of(samples_mm, gate_mm=500):
    means = LinkMeans(1, 1, gate_mm, 0)
    for sample_mm in samples_mm:
        means.add(0, (sample_mm,))
    return means.mean_m(0, 0)


@given(st.lists(st.integers(-(10**6), 10**6), min_size=1, max_size=50))
def test_without_a_gate_it_is_the_mean(samples_mm):
    assert mean_of(samples_mm, 0) == pytest.approx(sum(samples_mm) / len(samples_mm) / 1000, abs=1e-9)


@pytest.mark.parametrize("place", range(6))
@pytest.mark.parametrize("outlier_mm", [-100_000_000, -20_000, 3000])
def test_a_gross_outlier_leaves_no_trace_wherever_it_comes(place, outlier_mm):
    samples_mm = [5000] * 8
    samples_mm.insert(place, outlier_mm)
    assert mean_of(samples_mm) == 5


def test_a_lasting_change_replaces_the_mean_but_a_burst_does_not():
    assert mean_of([5000] * 100 + [9000] * 7) == 5
    assert mean_of([5000] * 100 + [9000] * 8) == 9


@given(st.lists(st.tuples(st.integers(-900, 900), st.integers(0, 600)), min_size=1, max_size=60))
def test_it_matches_the_reference(samples_mm):
    means, reference = LinkMeans(2, 2, 400, 12), LinkMean(400, 12)
    for sample_mm in samples_mm:
        means.add(1, sample_mm)
        reference.add(sample_mm)
        assert [means.mean_m(1, 0), means.mean_m(1, 1)] == pytest.approx(reference.mean_m)
        assert means.trusted(1) == reference.trusted
