"""The largest lines that swathsift accepts, from a feed or a file."""

import numpy as np

from swathsift.stream.errors import InputError

MAX_SAMPLES = 16_384
MAX_BANDS = 4_096
MAX_LINE_BYTES = 64 * 2**20  # 8,192 samples of 2,048 four-byte bands


def check_line_shape(samples: int, bands: int, dtype: np.dtype) -> None:
    """Refuse a line that is empty, past a limit, or not made of real numbers."""
    if dtype.kind not in "uif" or dtype.itemsize > 8:
        raise InputError(f"values must be integers or floats, not {dtype}")
    if not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"a line must have 1 to {MAX_SAMPLES:,} samples, not {samples:,}")
    if not 1 <= bands <= MAX_BANDS:
        raise InputError(f"a line must have 1 to {MAX_BANDS:,} bands, not {bands:,}")
    size = samples * bands * dtype.itemsize
    if size > MAX_LINE_BYTES:
        raise InputError(f"a line of {size:,} bytes is past the limit of {MAX_LINE_BYTES:,}")
