"""Averaging contiguous groups of bands."""

import numpy as np

from swathsift.kernels.jit import kernel


def group_edges(bands: int, groups: int) -> np.ndarray:
    """Where each group starts, and the last ends, as `numpy.array_split` has them."""
    size, larger = divmod(bands, groups)
    index = np.arange(groups + 1)
    return index * size + np.minimum(index, larger)


def sum_type(dtype: np.dtype) -> type[np.number]:
    """What sums bands of this type: exactly, for 8- and 16-bit integers."""
    return np.int32 if dtype.kind in "ui" and dtype.itemsize <= 2 else np.float64


@kernel
def bin_bands(values: np.ndarray, edges: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    """out[g] = the mean of values[edges[g]:edges[g + 1]]. `sums` is a scratch row of `sum_type`."""
    samples = values.shape[1]
    wide = sums.dtype.type
    for group in range(len(edges) - 1):
        band, end = edges[group], edges[group + 1]
        share = 1.0 / (end - band)
        if band + 1 == end:
            for s in range(samples):
                out[group, s] = values[band, s]
            continue
        for s in range(samples):
            sums[s] = 0
        while band + 4 <= end:  # four at a time, to load and store the sums less often
            a, b, c, d = values[band], values[band + 1], values[band + 2], values[band + 3]
            for s in range(samples):
                sums[s] += wide(a[s]) + wide(b[s]) + wide(c[s]) + wide(d[s])
            band += 4
        for rest in range(band, end):
            a = values[rest]
            for s in range(samples):
                sums[s] += wide(a[s])
        for s in range(samples):
            out[group, s] = sums[s] * share
