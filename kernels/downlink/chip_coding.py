"""A chip's values as planes of bytes that deflate well. `stream/wire/chips.py` undoes it.

Values are signed integers of any `width` in bytes. One compiled kernel serves them all: it works in
int64, and wraps each result to that width.
"""

import numpy as np

from swathsift.kernels.jit import inline, kernel


@kernel
def code_chip(
    data: np.ndarray, gain_bits: int, may_repeat: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From bytes of (lines, bands, samples, width): the planes, the gains and the repeats.

    Planes are (width, values), least significant first. Repeats mark the pixels that they leave
    out, which is none unless there are enough to pay for their bits.
    """
    lines, bands, samples, width = data.shape
    repeats = np.zeros(lines * samples, np.bool_)
    count = _mark_repeats(data, repeats) if may_repeat else 0
    if count * bands < len(repeats):
        repeats[:], count = False, 0
    kept, spare = len(repeats) - count, 64 - 8 * width
    planes, gains = np.empty((width, bands * kept), np.uint8), np.empty(bands - 1, np.int8)
    values, coded = np.empty(len(repeats), np.int64), np.empty(kept, np.int64)
    steps, before = np.zeros(len(repeats), np.int64), np.zeros(len(repeats), np.int64)
    for band in range(bands):
        _read_band(data, band, values)
        _take_steps(values, samples, spare, steps)
        if count:
            _leave_out(repeats, steps)
        gain = 0
        if band:
            gain = gains[band - 1] = _fit_gain(steps[1:kept], before[1:kept], gain_bits)
        for pixel in range(kept):
            guess = (before[pixel] * gain + (1 << gain_bits - 1)) >> gain_bits
            error = (steps[pixel] - guess) << spare >> spare
            coded[pixel] = error << 1 ^ error >> 63
        for plane in range(width):
            into = planes[plane, band * kept :]
            for pixel in range(kept):
                into[pixel] = coded[pixel] >> 8 * plane & 255
        steps, before = before, steps
    return planes, gains, repeats


@inline
def _mark_repeats(data: np.ndarray, repeats: np.ndarray) -> int:
    """The pixels that equal the one a line before, in every band."""
    lines, bands, samples, width = data.shape
    count = 0
    for line in range(1, lines):
        for sample in range(samples):
            same, band = True, 0
            while same and band < bands:
                for byte in range(width):
                    same &= data[line, band, sample, byte] == data[line - 1, band, sample, byte]
                band += 1
            repeats[line * samples + sample] = same
            count += same
    return count


@inline
def _read_band(data: np.ndarray, band: int, values: np.ndarray) -> None:
    flat, shape, width = data.reshape(-1), data.shape[:3], data.shape[3]
    if width == 1:
        _widen(flat.view(np.int8), shape, band, values)
    elif width == 2:
        _widen(flat.view(np.int16), shape, band, values)
    elif width == 4:
        _widen(flat.view(np.int32), shape, band, values)
    else:
        _widen(flat.view(np.int64), shape, band, values)


@inline
def _widen(flat: np.ndarray, shape: tuple[int, ...], band: int, values: np.ndarray) -> None:
    lines, bands, samples = shape
    for line in range(lines):
        start, into = (line * bands + band) * samples, line * samples
        for sample in range(samples):
            values[np.uintp(into + sample)] = flat[np.uintp(start + sample)]


@inline
def _take_steps(values: np.ndarray, samples: int, spare: int, steps: np.ndarray) -> None:
    """From the left, or in the first column from the line before. The very first is a level."""
    later, into = values[1:], steps[1:]
    for pixel in range(len(later)):
        into[pixel] = (later[pixel] - values[pixel]) << spare >> spare
    steps[0] = values[0]
    for pixel in range(samples, len(values), samples):
        steps[pixel] = (values[pixel] - values[pixel - samples]) << spare >> spare


@inline
def _leave_out(repeats: np.ndarray, steps: np.ndarray) -> None:
    kept = 0
    for pixel in range(len(repeats)):
        steps[kept] = steps[pixel]
        kept += not repeats[pixel]


@inline
def _fit_gain(steps: np.ndarray, before: np.ndarray, gain_bits: int) -> int:
    """By least squares, to fit an int8."""
    together = alone = 1.0
    for pixel in range(len(steps)):
        together += np.float64(steps[pixel]) * np.float64(before[pixel])
        alone += np.float64(before[pixel]) * np.float64(before[pixel])
    return int(min(max(np.rint((1 << gain_bits) * together / alone), -127.0), 127.0))
