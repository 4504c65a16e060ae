"""The preview in about a kilobyte: a 16-bit colour thumbnail, and two spectra at a byte a band."""

from dataclasses import dataclass

import numpy as np

from swathsift.stream.limits import MAX_BANDS
from swathsift.stream.records import Preview
from swathsift.stream.wire.packing import FLOAT32_MAX, MalformedError, pack_record, unpack_record

MAX_POINTS = 320  # longer spectra are averaged down to this
_STEPS = 254
_NO_VALUE = 255
_RGB565 = np.array([2048, 32, 1], np.uint16)
_DROPPED_BITS = np.array([3, 2, 3], np.uint8)
_LEVELS = np.array([32, 64, 32], np.uint16)


@dataclass(frozen=True, slots=True)
class _Packed:
    """The target goes as its difference from the background, so a faint contrast survives."""

    width: int
    pixels: bytes
    bands: int
    ranges: bytes  # float32: the least of the background and the difference, then their greatest
    levels: bytes  # the background's, then the difference's


def encode_preview(preview: Preview) -> bytes:
    pixels = (preview.thumbnail >> _DROPPED_BITS) @ _RGB565
    spectra = np.array([preview.background, preview.target], np.float64)
    bands = spectra.shape[1]
    with np.errstate(invalid="ignore"):
        spectra[1] -= spectra[0]
        if bands > MAX_POINTS:
            edges = _group_edges(bands)
            spectra = np.add.reduceat(spectra, edges[:-1], axis=1) / np.diff(edges)
    ranges, levels = _quantise(spectra)
    return pack_record(
        _Packed(
            pixels.shape[1],
            pixels.astype("<u2").tobytes(),
            bands,
            ranges.astype("<f4").tobytes(),
            levels.tobytes(),
        )
    )


def decode_preview(data: bytes) -> Preview:
    packed = unpack_record(_Packed, data)
    if not (
        1 <= packed.bands <= MAX_BANDS
        and 1 <= packed.width <= len(packed.pixels)
        and len(packed.pixels) % (2 * packed.width) == 0
        and len(packed.ranges) == 16
        and len(packed.levels) == 2 * min(packed.bands, MAX_POINTS)
    ):
        raise MalformedError("a preview's sizes disagree")
    pixels = np.frombuffer(packed.pixels, "<u2").reshape(-1, packed.width, 1)
    thumbnail = (pixels // _RGB565 % _LEVELS * 255 // (_LEVELS - 1)).astype(np.uint8)
    levels = np.frombuffer(packed.levels, np.uint8).reshape(2, -1)
    with np.errstate(invalid="ignore", over="ignore"):
        low, high = np.frombuffer(packed.ranges, "<f4").astype(float).reshape(2, 2, 1)
        spectra = np.where(levels == _NO_VALUE, np.nan, low + levels * (high - low) / _STEPS)
        if packed.bands > MAX_POINTS:
            spectra = np.repeat(spectra, np.diff(_group_edges(packed.bands)), axis=1)
        background, target = spectra.cumsum(axis=0).astype(np.float32)
    return Preview(thumbnail, target, background)


def _quantise(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row in 254 steps between its own extremes. Returns (lows, highs), and the levels."""
    missing = ~(np.abs(spectra) <= FLOAT32_MAX)
    spectra[missing] = np.nan
    low = np.fmin.reduce(spectra, axis=1, keepdims=True)
    high = np.fmax.reduce(spectra, axis=1, keepdims=True)
    levels = (spectra - low) * (_STEPS / np.maximum(high - low, 1e-300)) + 0.5
    levels[missing] = _NO_VALUE
    return np.concatenate([low, high]), levels.astype(np.uint8)


def _group_edges(bands: int) -> np.ndarray:
    return np.arange(MAX_POINTS + 1) * bands // MAX_POINTS
