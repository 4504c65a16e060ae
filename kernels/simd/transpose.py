"""Turning a pixel-after-pixel line into a band-after-band one."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from swathsift.kernels.jit import line_kernel

_TILE = 8
_STRIP = 256  # samples done together, whose pixels stay in the cache meanwhile


@intrinsic
def _transpose_tile(_: Any, source: Any, start: Any, pitch: Any, target: Any, at: Any, step: Any):  # type: ignore[no-untyped-def]
    """Transpose 8 × 8 values by three rounds of interleaving, which LLVM won't find by itself.

    Offsets and row lengths count values. The vectors are LLVM's generic ones, for any processor.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(context.get_data_type(source.dtype), _TILE)

        def rows_of(first: int) -> list[Any]:
            array, offset, length = arguments[first : first + 3]
            data = context.make_array(signature.args[first])(context, builder, array).data
            starts = (
                builder.add(offset, builder.mul(length, length.type(i))) for i in range(_TILE)
            )
            return [builder.bitcast(builder.gep(data, [i]), vector.as_pointer()) for i in starts]

        lanes = ir.VectorType(ir.IntType(32), _TILE)
        halves = lanes([0, 8, 1, 9, 2, 10, 3, 11]), lanes([4, 12, 5, 13, 6, 14, 7, 15])
        rows = [builder.load(row, align=1, typ=vector) for row in rows_of(0)]
        for _ in range(3):
            rows = [
                builder.shuffle_vector(rows[i], rows[i + 4], h) for i in range(4) for h in halves
            ]
        for row, pointer in zip(rows, rows_of(3), strict=True):
            builder.store(row, pointer, align=1)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate


@line_kernel
def transpose(pixels: np.ndarray, out: np.ndarray) -> None:
    """out (bands, samples) = pixels (samples, bands), transposed. Both are C-ordered."""
    samples, bands = pixels.shape
    if samples < _TILE or bands < _TILE:
        for band in range(bands):
            for sample in range(samples):
                out[band, sample] = pixels[sample, band]
        return
    for strip in range(0, samples, _STRIP):
        for next_band in range(0, bands, _TILE):
            band = min(next_band, bands - _TILE)  # the last tiles overlap those before
            for next_sample in range(strip, min(strip + _STRIP, samples), _TILE):
                sample = min(next_sample, samples - _TILE)
                _transpose_tile(
                    pixels, sample * bands + band, bands, out, band * samples + sample, samples
                )
