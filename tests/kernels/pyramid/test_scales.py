import numpy as np
import pytest

from swathsift.kernels.pyramid.scales import add_cell_means


@pytest.mark.parametrize(("dtype", "precision"), [("u2", "f4"), ("f4", "f4"), ("f8", "f8")])
@pytest.mark.parametrize("width", [2, 3, 4, 16])
@pytest.mark.parametrize("samples", [1, 96, 101])
@pytest.mark.parametrize("rounded", [np.floor, np.ceil])
def test_each_cell_gains_its_mean_and_the_last_that_of_the_rest(
    dtype, precision, width, samples, rounded
):
    line = np.random.default_rng(0).integers(0, 2**16, (3, samples)).astype(dtype)
    parts = np.split(line, width * np.arange(1, int(rounded(samples / width))), axis=1)
    means = np.stack([part.mean(axis=1) for part in parts], 1)
    cells = np.ones(means.shape, precision)
    add_cell_means(cells, line, width)
    np.testing.assert_allclose(cells, 1 + means, rtol=1e-6)
