import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.extract.held_lines import cut_box, empty_table, fetch, kind_of, table_row

DTYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
LAYOUTS = {
    "band after band": np.ascontiguousarray,
    "pixel after pixel": np.asfortranarray,
    "mirrored": lambda line: line[:, ::-1].copy()[:, ::-1],
}
BANDS, SAMPLES = 9, 21


def any_bits(rng, dtype):
    size = np.dtype(dtype).itemsize
    return rng.integers(0, 256, (BANDS, SAMPLES * size), np.uint8).view(dtype)


def table_of(lines, length):
    """As a ring leaves it, once it has been given `lines`, a dict by number: with the next row."""
    table = empty_table(length)
    for turn, (number, values) in enumerate(lines.items()):
        table[turn % length] = table_row(number, values)
    return table, len(lines) % length


def fetched(line, bands=(0, 1), samples=(0, 1)):
    pixels = np.empty(line[bands[0] :: bands[1], samples[0] :: samples[1]].T.shape, np.float32)
    fetch(table_of({0: line}, 1)[0][0], kind_of(line.dtype), bands, samples, pixels)
    return pixels


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_fetching_is_slicing(dtype, layout):
    line = LAYOUTS[layout](any_bits(np.random.default_rng(1), dtype))
    with np.errstate(all="ignore"):
        expected = line[2::3, 1::2].T.astype(np.float32)
    np.testing.assert_array_equal(fetched(line, (2, 3), (1, 2)), expected)


def test_every_half_float_is_read():
    line = np.arange(2**16, dtype=np.uint16).view(np.float16).reshape(256, 256)
    np.testing.assert_array_equal(fetched(line), line.T.astype(np.float32))


@given(
    dtype=st.sampled_from(DTYPES),
    layout=st.sampled_from(list(LAYOUTS)),
    numbers=st.sets(st.integers(0, 20)),
    length=st.integers(1, 12),
    lines=st.tuples(st.integers(-3, 22), st.integers(1, 15)),
    left=st.integers(0, SAMPLES - 1),
)
def test_a_box_holds_the_lines_that_the_table_does(dtype, layout, numbers, length, lines, left):
    rng, (first, count) = np.random.default_rng(left), lines
    given_lines = {number: LAYOUTS[layout](any_bits(rng, dtype)) for number in sorted(numbers)}
    expected = np.zeros((count, BANDS, min(SAMPLES - left, 8)), dtype)
    for number in set(sorted(numbers)[-length:]) & set(range(first, first + count)):
        expected[number - first] = given_lines[number][:, left : left + 8]
    box = np.zeros((*expected.shape, expected.itemsize), np.uint8)
    cut_box(*table_of(given_lines, length), first, left, box)
    assert box.tobytes() == expected.tobytes()
