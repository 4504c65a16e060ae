"""Averaging contiguous groups of bands."""

import numpy as np

from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.lanes import LANES, load, prefetch, store

_BANDS_A_SWEEP = 8


def group_edges(bands: int, groups: int) -> np.ndarray:
    """Where each group starts, and the last ends, as `numpy.array_split` has them."""
    size, larger = divmod(bands, groups)
    index = np.arange(groups + 1)
    return index * size + np.minimum(index, larger)


def whole_scale(bands: int, groups: int) -> int:
    """The greatest scale up to 128 at which every group's mean is a whole number, or else 0."""
    least = int(np.lcm.reduce(np.diff(group_edges(bands, groups))))
    return least * (128 // least)


def sum_type(dtype: np.dtype) -> type[np.number]:
    """What sums bands of this type: exactly, for 8- and 16-bit integers."""
    return np.int32 if dtype.kind in "ui" and dtype.itemsize <= 2 else np.float64


@line_kernel
def bin_bands(
    values: np.ndarray, edges: np.ndarray, scale: int, sums: np.ndarray, out: np.ndarray
) -> None:
    """out[g] = scale × the mean of values[edges[g]:edges[g + 1]].

    `sums` is a scratch row of `sum_type`. For integer results, each size must divide `scale`.
    """
    samples, narrow = values.shape[1], out.dtype.type
    for group in range(len(edges) - 1):
        first, end, result = edges[group], edges[group + 1], out[group]
        share = narrow(scale / (end - first))
        if end - first == 1:
            for s in range(samples):
                result[s] = narrow(values[first, s]) * share
            continue
        for s in range(samples):
            sums[s] = 0
        for band in range(first, end, _BANDS_A_SWEEP):
            _add_bands(values, band, min(_BANDS_A_SWEEP, end - band), sums)
        for s in range(samples):
            result[s] = narrow(sums[s]) * share


@inline
def _add_bands(values: np.ndarray, first: int, count: int, sums: np.ndarray) -> None:
    """Add up a few bands in registers, while fetching the next few in memory order."""
    step = 2 * LANES
    whole = len(sums) - len(sums) % step
    for s in range(0, whole, step):
        left, right = load(sums, (s,)), load(sums, (s + LANES,))
        for k in range(count):
            prefetch(values, (first + count, s * count + step * k))
            left = left + load(values, (first + k, s))
            right = right + load(values, (first + k, s + LANES))
        store(sums, (s,), left)
        store(sums, (s + LANES,), right)
    for band in range(first, first + count):
        for s in range(whole, len(sums)):
            sums[s] += values[band, s]
