import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from swathsift.kernels.gmrf.ring import load_line, tile_swath
from swathsift.kernels.simd.lanes import aligned_zeros


@given(
    samples=st.integers(2, 3000),
    bands=st.integers(1, 5),
    parts=st.integers(1, 3),
    dtype=st.sampled_from([np.uint16, np.float64]),
)
@example(samples=2563, bands=3, parts=1, dtype=np.uint16)  # the last two tiles are both mirrored
def test_each_tile_holds_its_part_of_the_mirrored_line(samples, bands, parts, dtype):
    line = np.random.default_rng(0).integers(1, 2**16, (bands, samples)).astype(dtype)
    mirrored, start = np.pad(line, ((0, 0), (7, 7)), "reflect"), 0
    for tiling in tile_swath(samples, 15, parts):
        ring = aligned_zeros((len(tiling.counts), 3, bands + 1, tiling.columns), dtype)
        load_line(line, tiling.sources, ring, 1)
        for tile, count in zip(ring, tiling.counts, strict=True):
            held = tile[1, :bands, 2 : 16 + count]
            np.testing.assert_array_equal(held, mirrored[:, start : start + count + 14])
            start += count
        assert not ring[:, ::2].any()
        assert not ring[:, :, bands].any()
    assert start == samples
