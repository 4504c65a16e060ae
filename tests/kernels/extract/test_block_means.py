import numpy as np
import pytest

from swathsift.kernels.extract.block_means import add_line


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
@pytest.mark.parametrize("width", [2, 3, 4, 16])
@pytest.mark.parametrize("samples", [1, 96, 101])
def test_each_block_gains_its_own_mean_even_if_it_is_cut_short(dtype, width, samples):
    line = np.random.default_rng(0).integers(0, 2**16, (3, samples)).astype(dtype)
    means = np.stack([line[:, s : s + width].mean(axis=1) for s in range(0, samples, width)], 1)
    total = np.ones(means.shape, np.float32)
    add_line(total, line, width)
    np.testing.assert_allclose(total, 1 + means, rtol=1e-6)
