"""Averaging contiguous groups of bands, in (bands, samples) lines."""

import numpy as np

from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.simd.lanes import LANES, converted, load, prefetch, store

_BANDS_A_SWEEP = 8
_STEP = 2 * LANES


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
    whole = samples - samples % _STEP
    for group in range(len(edges) - 1):
        first, end, result = edges[group], edges[group + 1], out[group]
        share = narrow(scale / (end - first))
        for band in range(first, end, _BANDS_A_SWEEP):
            count = min(_BANDS_A_SWEEP, end - band)
            for s in range(0, whole, _STEP):
                left, right = _sum_of(values, band, count, s, sums)
                if band > first:
                    left, right = left + load(sums, (s,)), right + load(sums, (s + LANES,))
                if band + count < end:
                    store(sums, (s,), left)
                    store(sums, (s + LANES,), right)
                else:
                    store(result, (s,), converted(left, result) * share)
                    store(result, (s + LANES,), converted(right, result) * share)
        for s in range(whole, samples):
            total = sums.dtype.type(0)
            for band in range(first, end):
                total += values[band, s]
            result[s] = narrow(total) * share


@inline
def _sum_of(
    values: np.ndarray, first: int, count: int, s: int, like: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add up a few bands in registers, while fetching the next few in memory order."""
    prefetch(values, (first + count, s * count))
    left = converted(load(values, (first, s)), like)
    right = converted(load(values, (first, s + LANES)), like)
    for k in range(1, count):
        prefetch(values, (first + count, s * count + _STEP * k))
        left = left + load(values, (first + k, s))
        right = right + load(values, (first + k, s + LANES))
    return left, right
