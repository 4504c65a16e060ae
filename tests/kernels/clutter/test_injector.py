import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from swathsift.kernels.clutter.correlations import CorrelationMap
from swathsift.kernels.clutter.injector import ClutterField
from swathsift.kernels.clutter.law import Ga0
from tests.kernels.clutter.measures import CASES, kolmogorov, lagged, noise_rows
from tests.naive import clutter as naive


def stream(shape, laws, rho=0.5, band_correlation=0.9, seed=1, law_of_sample=None):
    """(lines, bands, samples)."""
    field = ClutterField(shape[1:], laws, rho, band_correlation, np.random.SeedSequence(seed))
    return np.stack([field.next_line(law_of_sample).copy() for _ in range(shape[0])])


@given(
    st.tuples(st.integers(1, 6), st.integers(1, 5), st.integers(1, 40)),
    st.floats(-0.6, 1),
    st.floats(-0.6, 0.999),
    st.integers(0, 2**32),
)
def test_it_matches_its_twin(shape, rho, band_correlation, seed):
    law = Ga0(-3, 2, 4)
    taus = CorrelationMap(law).tau([rho, band_correlation])
    expected = naive.from_gaussian(naive.gaussian_field(noise_rows(seed, *shape), *taus), -3, 2, 4)
    assert stream(shape, [law], rho, band_correlation, seed) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("alpha", "looks"), CASES)
def test_streamed_lines_have_the_law_and_the_correlations(alpha, looks):
    law = Ga0(alpha, 2.0, looks)
    cube = stream((1024, 2, 1024), [law])
    for band in range(2):
        assert kolmogorov(cube[:, band], naive.amplitude_law(alpha, 2.0, looks)) < 0.01
    field = cube[:, 1]
    if alpha <= -3:
        assert [lagged(field, 1, 0), lagged(field, 0, 1)] == pytest.approx([0.5, 0.5], abs=0.03)
        assert np.corrcoef(cube[:, 0].ravel(), field.ravel())[0, 1] == pytest.approx(0.9, abs=0.03)
    else:  # by ranks, as the fourth moment is infinite
        ranks = stats.rankdata(field).reshape(field.shape)
        spearman = 6 / np.pi * np.arcsin(CorrelationMap(law).tau(0.5) / 2)
        assert [lagged(ranks, 1, 0), lagged(ranks, 0, 1)] == pytest.approx([spearman] * 2, abs=0.01)


def test_there_is_no_seam_no_period_and_no_settling():
    field = stream((1100, 1, 4096), [Ga0.with_unit_mean(-9, 3)])[:, 0]
    between_lines = np.corrcoef(field)
    assert np.diagonal(between_lines, 1) == pytest.approx(0.5, abs=0.08)
    assert np.abs(np.triu(between_lines, 10)).max() < 0.13
    assert field.std(axis=1) == pytest.approx(field.std(), rel=0.08)
    assert field[:, 0].std() == pytest.approx(field.std(), rel=0.1)


def test_full_band_correlation_gives_every_band_the_same_field():
    cube = stream((50, 3, 50), [Ga0(-3)], band_correlation=1)
    assert (cube == cube[:, :1]).all()
    assert cube.std() > 0.2


def test_each_sample_takes_its_own_law():
    laws = [Ga0(-3, 1, 1), Ga0(-30, 9, 10)]
    cube = stream((1024, 1, 512), laws, law_of_sample=np.arange(512) // 256)
    for law, half in zip(laws, np.split(cube, 2, axis=2), strict=True):
        assert kolmogorov(half, law.distribution) < 0.01
