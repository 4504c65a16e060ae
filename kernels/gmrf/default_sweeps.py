"""Sweeps of `default_sums` across the swath. Their last arguments are those of `tile_sums`."""

from typing import Any

import numpy as np

from swathsift.kernels.gmrf.default_sums import tile_sums
from swathsift.kernels.gmrf.estimators import fit_aml
from swathsift.kernels.gmrf.ring import load_line, load_line_uncached
from swathsift.kernels.gmrf.score import score_samples
from swathsift.kernels.jit import long_line_kernel

# Beyond both, a line loads faster past the caches. Its mirrored tiles can't, so they must be few.
_LARGE_RING_BYTES, _MANY_TILES = 12 * 2**20, 16


@long_line_kernel
def window_sums(sums: np.ndarray, counts: np.ndarray, turn: int, *rest: Any) -> None:
    for tile in range(len(counts)):
        tile_sums(sums[tile], tile, tile + 1, counts[tile], turn, *rest)


@long_line_kernel
def aml_scores(
    arriving: np.ndarray,
    scores: np.ndarray,
    turn: int,
    slots: np.ndarray,
    fresh: int,
    start: int,
    counts: np.ndarray,
    sources: np.ndarray,
    bands: int,
    pixel_ratio: float,
    sums: np.ndarray,
    betas: np.ndarray,
    blurred: np.ndarray,
    ring: np.ndarray,
    *rest: Any,
) -> bool:
    """`load_line` into the last slot, then `window_sums`, `fit_aml` and `score_samples`.

    Those go a tile at a time, and to and fro, so that the cache is still warm.
    """
    if ring.nbytes > _LARGE_RING_BYTES and len(ring) > _MANY_TILES:
        load_line_uncached(arriving, sources, ring, slots[-1])
    else:
        load_line(arriving, sources, ring, slots[-1])
    any_blurred, onward = False, -1 if turn % 2 else 1
    for step in range(len(counts)):
        tile = len(counts) - 1 - step if turn % 2 else step
        count, marks, first = counts[tile : tile + 1], blurred[tile:], start + tile * sums.shape[2]
        tile_sums(sums[0], tile, tile + onward, count[0], turn, slots, fresh, ring, *rest)
        fit_aml(sums[:1], count, 3, bands, betas)
        any_blurred |= score_samples(
            sums[:1], betas, count, bands, pixel_ratio, scores, first, marks
        )
    return any_blurred
