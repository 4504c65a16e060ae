"""Reads pixels from lines that stay where they arrived, so that one call can span many lines.

Each line is a row of an int64 table: its number, its address, and the bytes from one band and from
one sample to the next. Whoever fills the table keeps the lines alive. Nothing checks bounds.

The type of the values is a number, `kind`, so one compiled kernel serves every camera.

On busy ground, slicing the lines with NumPy instead makes the whole pipeline 4% to 20% slower with
the GMRF detector, and up to 50% with a faster one.
"""

import math

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline, line_kernel
from swathsift.kernels.simd.addresses import copy_from, peek

NUMBER, _ADDRESS, _BAND_STEP, _SAMPLE_STEP = range(4)
NO_LINE = -(2**62)  # the number in a row that is not in use

_KINDS = ("u2", "i2", "f4", "u1", "f8", "i1", "u4", "i4", "u8", "i8", "f2")


def kind_of(dtype: np.dtype) -> int:
    """The number by which `fetch` knows this type."""
    return _KINDS.index(dtype.str[1:])


def empty_table(lines: int) -> np.ndarray:
    """A table with room for so many lines, and none in it."""
    return np.full((lines, 4), NO_LINE, np.int64)


def table_row(number: int, values: np.ndarray) -> tuple[int, ...]:
    """A table's row for a (bands, samples) line in this machine's byte order."""
    return number, values.__array_interface__["data"][0], *values.strides


@inline
def lines_between(table: np.ndarray, oldest: int, first: int, stop: int) -> np.ndarray:
    """The rows with those numbers, in order. Numbers rise around the table from row `oldest`."""
    lines, count = np.empty((max(min(stop - first, len(table)), 0), 4), np.int64), 0
    for step in range(len(table)):
        row = oldest + step if oldest + step < len(table) else oldest + step - len(table)
        if first <= table[row, NUMBER] < stop and count < len(lines):
            for field in range(4):
                lines[count, field] = table[row, field]
            count += 1
    return lines[:count]


@line_kernel
def fetch(
    line: np.ndarray,
    kind: int,
    bands: tuple[int, int],
    samples: tuple[int, int],
    pixels: np.ndarray,
) -> None:
    """Fill float32 (samples, bands) `pixels` from a line. Each axis is given as (first, step)."""
    start = line[_ADDRESS] + bands[0] * line[_BAND_STEP] + samples[0] * line[_SAMPLE_STEP]
    at = start, bands[1] * line[_BAND_STEP], samples[1] * line[_SAMPLE_STEP]
    if kind == 0:  # in the order of `_KINDS`
        _fill(pixels, at, np.uint16)
    elif kind == 1:
        _fill(pixels, at, np.int16)
    elif kind == 2:
        _fill(pixels, at, np.float32)
    elif kind == 3:
        _fill(pixels, at, np.uint8)
    elif kind == 4:
        _fill(pixels, at, np.float64)
    elif kind == 5:
        _fill(pixels, at, np.int8)
    elif kind == 6:
        _fill(pixels, at, np.uint32)
    elif kind == 7:
        _fill(pixels, at, np.int32)
    elif kind == 8:
        _fill(pixels, at, np.uint64)
    elif kind == 9:
        _fill(pixels, at, np.int64)
    else:  # float16
        _fill(pixels, at, np.uint16)
        for sample, band in np.ndindex(pixels.shape):
            pixels[sample, band] = _half(int(pixels[sample, band]))


@brief_kernel
def cut_box(table: np.ndarray, oldest: int, first: int, left: int, box: np.ndarray) -> None:
    """Fill `box`, bytes of (lines, bands, samples, value), from line `first` and sample `left`.

    Lines that are not held are left as they are.
    """
    count, bands, samples, size = box.shape
    rows = box.reshape(count, bands, samples * size)
    for line in lines_between(table, oldest, first, first + count):
        into, step = rows[line[NUMBER] - first], line[_SAMPLE_STEP]
        start = line[_ADDRESS] + left * step
        if step == size:
            for band in range(bands):
                copy_from(start + band * line[_BAND_STEP], into, (band, 0), samples * size)
        else:
            for sample in range(samples):
                for band in range(bands):
                    address = start + sample * step + band * line[_BAND_STEP]
                    for byte in range(size):
                        into[band, sample * size + byte] = peek(address + byte, np.uint8)


@inline
def _fill(pixels: np.ndarray, at: tuple[int, int, int], scalar: type[np.number]) -> None:
    start, band_step, sample_step = at
    for band in range(pixels.shape[1]):
        for sample in range(len(pixels)):
            pixels[sample, band] = peek(start + band * band_step + sample * sample_step, scalar)


@inline
def _half(bits: int) -> float:
    """Numba has no float16."""
    exponent, fraction = (bits >> 10) & 31, bits & 1023
    if exponent == 31:
        size = math.nan if fraction else math.inf
    else:
        size = ((1024 + fraction) << (exponent - 1) if exponent else fraction) / 2**24
    return -size if bits >> 15 else size
