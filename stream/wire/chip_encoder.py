"""Writes the chips that `chips.py` reads. It stands apart since the ground needs no Numba."""

import numpy as np

from swathsift.kernels.downlink.chip_coding import code_chip
from swathsift.stream.records import Chip
from swathsift.stream.wire.chips import GAIN_BITS, MOST_LINES_WITH_REPEATS, PackedChip
from swathsift.stream.wire.packing import deflate_planes, pack_record


def encode_chip(chip: Chip) -> bytes:
    """Compress a chip without loss."""
    coded = _narrowed(chip.values)
    native = np.require(coded, coded.dtype.newbyteorder("="), ("C", "ALIGNED", "WRITEABLE"))
    data = native.reshape(-1).view(np.uint8).reshape(*coded.shape, coded.itemsize)
    planes, gains, repeats = code_chip(data, GAIN_BITS, len(coded) <= MOST_LINES_WITH_REPEATS)
    lines, bands, samples = coded.shape
    return pack_record(
        PackedChip(
            chip.values.dtype.str[1:],
            coded.dtype.str[1:],
            lines,
            bands,
            samples,
            int(chip.first_line),
            int(chip.first_sample),
            int(chip.scale),
            gains.tobytes(),
            deflate_planes(planes),
            np.packbits(repeats).tobytes() if planes.size < data.size else None,
        )
    )


def _narrowed(values: np.ndarray) -> np.ndarray:
    """Counts are often saved as floats, whose bit patterns make poor differences."""
    if values.dtype.kind == "f" and values.itemsize > 2:
        for dtype in ("i2", "u2", "i4", "f4"):
            with np.errstate(invalid="ignore", over="ignore"):
                narrow = values.astype(dtype)
                if narrow.astype(values.dtype).tobytes() == values.tobytes():
                    return narrow
    return values
