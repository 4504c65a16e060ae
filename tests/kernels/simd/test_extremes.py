import itertools

import numpy as np

from swathsift.kernels.jit import inline
from swathsift.kernels.simd.extremes import greater, lesser


@inline
def both(a, b):
    return lesser(a, b), greater(a, b)


def test_compiled_extremes_ignore_a_nan_as_numpy_does():
    for a, b in itertools.product(np.float32([-np.inf, -1.5, 2, np.inf, np.nan]), repeat=2):
        np.testing.assert_array_equal(both(a, b), (np.fmin(a, b), np.fmax(a, b)))
