"""Averaging contiguous groups of bands."""

import numpy as np

from swathsift.kernels.jit import kernel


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


@kernel
def bin_bands(
    values: np.ndarray, edges: np.ndarray, scale: int, sums: np.ndarray, out: np.ndarray
) -> None:
    """out[g] = scale × the mean of values[edges[g]:edges[g + 1]].

    `sums` is a scratch row of `sum_type`. For integer results, each size must divide `scale`.
    """
    samples, wide, narrow = values.shape[1], sums.dtype.type, out.dtype.type
    for group in range(len(edges) - 1):
        first, size, result = edges[group], edges[group + 1] - edges[group], out[group]
        share = narrow(scale / size)
        if size == 1:
            for s in range(samples):
                result[s] = narrow(values[first, s]) * share
            continue
        for s in range(samples):
            sums[s] = 0
        # Three at a time touch the sums less often, and each third reads memory in order.
        third = size // 3
        for band in range(first, first + third):
            a, b, c = values[band], values[band + third], values[band + 2 * third]
            for s in range(samples):
                sums[s] += wide(a[s]) + wide(b[s]) + wide(c[s])
        for band in range(first + 3 * third, first + size):
            a = values[band]
            for s in range(samples):
                sums[s] += wide(a[s])
        for s in range(samples):
            result[s] = narrow(sums[s]) * share
