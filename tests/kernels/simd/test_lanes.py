import numpy as np
import pytest

from swathsift.kernels.jit import inline
from swathsift.kernels.simd.lanes import (
    LANES,
    aligned_zeros,
    behind,
    converted,
    copy,
    load,
    load_floats,
    prefetch,
    shaped,
    store,
)


def exercise(source, sums, floats, singles, copied):
    source = shaped(source, (2, 40))
    prefetch(source, (1000, 0))
    before, values = load(source, (0, 3)), load(source, (1, 5))
    store(sums, (0, 1), behind(before, values, 5) + values * 3 - before)
    store(floats, (2,), load_floats(source, (1, 7)) * 0.5)
    store(singles, (0,), converted(values, singles) * 0.25)
    copy(source, (1, 2), copied, (4,), 9)


@pytest.mark.parametrize("dtype", [np.uint16, np.int16, np.int32, np.float32, np.float64])
def test_compiled_operations_do_what_their_python_bodies_say(dtype):
    source = np.random.default_rng(0).integers(0, 2**16, (2, 40)).astype(dtype)
    results = []
    for function in exercise, inline(exercise):
        sums = np.zeros((1, LANES + 2), load(source, (0, 0)).dtype)
        copied = aligned_zeros((3 * LANES,), dtype)
        outputs = sums, np.zeros(LANES), np.zeros(LANES, np.float32), copied
        function(source, *outputs)
        results.append([output.tolist() for output in outputs])
    assert results[0] == results[1]


def test_arrays_start_on_a_cache_line():
    assert all(aligned_zeros((size, 3), np.int16).ctypes.data % 64 == 0 for size in range(1, 20))


def every_shift(source, out):
    before, values = load(source, (0,)), load(source, (LANES,))
    for row, shifted in enumerate(
        (
            behind(before, values, 1),
            behind(before, values, 2),
            behind(before, values, 4),
            behind(before, values, 7),
            behind(before, values, 8),
            behind(before, values, 9),
            behind(before, values, 15),
        )
    ):
        store(out, (row, 0), shifted)


def test_lanes_shift_by_any_step():
    out = np.zeros((7, LANES), np.int32)
    inline(every_shift)(np.arange(2 * LANES, dtype=np.uint16), out)
    steps = np.array([[1], [2], [4], [7], [8], [9], [15]])
    np.testing.assert_array_equal(out, np.arange(LANES, 2 * LANES) - steps)
