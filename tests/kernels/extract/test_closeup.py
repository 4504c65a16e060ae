import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.extract.closeup import look, thumbnail
from swathsift.kernels.extract.held_lines import kind_of
from tests.kernels.extract.test_held_lines import LAYOUTS, table_of
from tests.naive import closeup as naive


@given(st.integers(1, 16), st.integers(1, 16), st.booleans(), st.integers(0, 2**32))
def test_thumbnails_match_their_twin(rows, columns, false_colour, seed):
    colours = np.random.default_rng(seed).lognormal(5, 1, (rows, 3, columns)).astype(np.float32)
    colours[-1, 0, -1] = -9999
    expected = naive.thumbnail(np.where(colours < 0, np.nan, colours), false_colour)
    np.testing.assert_allclose(thumbnail(colours, -9999.0, false_colour), expected, atol=0.51)


@given(
    dtype=st.sampled_from(["u1", "u2", "i4", "f4"]),
    layout=st.sampled_from(list(LAYOUTS)),
    size=st.tuples(st.integers(1, 40), st.integers(1, 40)),
    reach=st.integers(1, 4),
    seed=st.integers(0, 2**32),
)
def test_a_look_matches_its_twin(dtype, layout, size, reach, seed):
    rng = np.random.default_rng(seed)
    cube = rng.integers(0, 30, (50, 11, 45)).astype(dtype)  # zero is no data
    good, masked = rng.random(11) > 0.2, rng.random(45) < 0.2
    top, left = int(rng.integers(6, 11)), int(rng.integers(0, 6))
    peak = tuple(rng.integers(0, size).tolist())
    bottom, right = top + size[0], left + size[1]
    lines = dict(enumerate(map(LAYOUTS[layout], cube)))
    colour_bands = np.array([7, 4, 1])
    picture, *spectra = look(
        *table_of(lines, 44),
        kind_of(cube.dtype),
        (top, bottom, left, right),
        (top + peak[0], left + peak[1]),
        reach,
        np.where(masked, np.nan, 1).astype(np.float32),
        (1, 3),
        colour_bands,
        False,
        good,
        0.0,
    )
    window = np.where(cube, cube, np.nan)[top:bottom, :, left:right].transpose(0, 2, 1)
    colours, *expected = naive.look(
        window, peak, reach, masked[left:right], np.s_[1::3], colour_bands, good
    )
    np.testing.assert_array_equal(picture, thumbnail(colours.astype("f4", "C"), 0.0, False))
    for got, wanted in zip(spectra, expected, strict=True):
        np.testing.assert_array_equal(got, wanted)
