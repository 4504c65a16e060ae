"""The adaptive cosine estimator: how nearly a whitened pixel points along a known spectrum.

Pixels and spectra are whitened by the background's running covariance, and lose their part along
its mean. So neither a spectrum's scale, nor the light, nor the share of a pixel filled matters.
Lines are float32 (bins, samples), and NaN where a value is missing.
"""

import math

import numpy as np

from swathsift.kernels.jit import inline, kernel
from swathsift.kernels.rx.moments import update_moments
from swathsift.kernels.rx.whitening import cholesky, ridge_for, whiten

GATE = 3.0  # a pixel less far along every spectrum, in standard deviations, matches none
NOISE_SHARE = 0.5  # of the background's own scatter, which is not held against a pixel
LEAST_MISFIT = 22.0  # so a match of 0.8 needs 6.3 standard deviations, which chance never gives
SPECTRUM_ERROR = 0.001  # of the mean level: finer detail in a given spectrum is not trusted
FARTHEST = 2.0  # outliers are learnt as if at this many times the usual squared distance


@kernel
def sum_bands(
    values: np.ndarray, bands: np.ndarray, edges: np.ndarray, no_data: float, sums: np.ndarray
) -> None:
    """sums[g] = the sum of the rows bands[edges[g]:edges[g + 1]] of a (bands, samples) line."""
    missing = np.float32(no_data)
    for group in range(len(sums)):
        total = sums[group]
        for sample in range(len(total)):
            total[sample] = 0
        for index in range(edges[group], edges[group + 1]):
            row = values[bands[index]]
            for sample in range(len(total)):
                value = np.float32(row[sample])
                total[sample] += np.float32(np.nan) if value == missing else value


@kernel
def calibrate_sums(sums: np.ndarray, dark: np.ndarray, gains: np.ndarray) -> None:
    for group in range(len(sums)):
        total, offset, gain = sums[group], dark[group], gains[group]
        for sample in range(len(total)):
            total[sample] = (total[sample] - offset[sample]) * gain[sample]


@kernel
def aim(
    spectra: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    factor: np.ndarray,
    directions: np.ndarray,
    filters: np.ndarray,
) -> None:
    """Renew the Cholesky `factor`, and what follows from it for float32 (bins, n) `spectra`.

    `directions` (n + 1, bins) gets their whitened unit vectors, and last the mean's. `filters`
    (n, bins) gets the matched filters, whose outputs have unit variance on the background.
    """
    bins, count = spectra.shape
    ridge = ridge_for(mean, covariance, 1e-6) + SPECTRUM_ERROR**2 * _dot(mean, mean) / bins
    cholesky(covariance, ridge, factor)
    columns, white = np.empty((bins, count + 1), np.float32), np.empty((bins, count + 1))
    for i in range(bins):
        for j in range(count + 1):
            columns[i, j] = spectra[i, j] if j < count else mean[i]
    whiten(columns, np.zeros(bins), factor, white)
    light = directions[count]
    for j in range(count, -1, -1):
        direction = directions[j]
        for i in range(bins):
            direction[i] = white[i, j]
        whole = _dot(direction, direction)
        along = _dot(direction, light) if j < count else 0.0
        for i in range(bins):
            direction[i] -= along * light[i]
        rest = _dot(direction, direction)
        scale = 1 / math.sqrt(rest) if rest > 1e-10 * whole else 0.0  # or it is only rounding
        for i in range(bins):
            direction[i] *= scale
    for j in range(count):
        _solve_transposed(factor, directions[j], filters[j])


@kernel
def match_line(
    line: np.ndarray,
    scores: np.ndarray,
    mean: np.ndarray,
    factor: np.ndarray,
    directions: np.ndarray,
    filters: np.ndarray,
    wanted: int,
    matches: np.ndarray,
) -> None:
    """Fill `matches` (2, samples) with the best of the first `wanted` spectra, and of the rest.

    Only the few pixels that pass a matched filter are whitened. NaN `scores` mark masked ones.
    """
    bins, samples = line.shape
    reach = _farthest_along(line, mean, filters)
    chosen, count = np.empty(samples, np.int64), 0
    for sample in range(samples):
        matches[0, sample] = matches[1, sample] = 0
        if reach[sample] > GATE and not math.isnan(scores[sample]):
            chosen[count] = sample
            count += 1
    if not count:
        return
    white, pixel = np.empty((bins, count)), np.empty(bins)
    whiten(_gathered(line, chosen, count), mean, factor, white)
    for place in range(count):
        for i in range(bins):
            pixel[i] = white[i, place]
        squared = _dot(pixel, pixel) - _dot(pixel, directions[len(filters)]) ** 2
        for j in range(len(filters)):
            along, kind = _dot(pixel, directions[j]), 0 if j < wanted else 1
            misfit = max(squared - along**2 - NOISE_SHARE * (bins - 2), LEAST_MISFIT)
            match = along / math.sqrt(along**2 + misfit)
            if along > GATE and match > matches[kind, chosen[place]]:
                matches[kind, chosen[place]] = match


@kernel
def learn_pixels(
    line: np.ndarray,
    ordinary: np.ndarray,
    first: int,
    step: int,
    learnt: int,
    memory: int,
    mean: np.ndarray,
    covariance: np.ndarray,
    factor: np.ndarray,
    trusted: bool,
) -> int:
    """Blend every `step`th finite, `ordinary` pixel into moments that remember `memory` pixels.

    Once the `factor` is `trusted`, outliers are drawn in first. Returns how many were learnt.
    """
    bins, samples = line.shape
    chosen, count = np.empty(samples, np.int64), 0
    for sample in range(first, samples, step):
        size = 0.0
        for i in range(bins):
            size += abs(line[i, sample])
        if ordinary[sample] and size < 1e30:
            chosen[count] = sample
            count += 1
    if not count:
        return 0
    pixels, scratch = _gathered(line, chosen, count), np.empty((bins, count))
    if trusted:
        whiten(pixels, mean, factor, scratch)
        _draw_in(pixels, scratch, mean)
    update_moments(
        pixels, count / max(min(learnt + count, memory), count), mean, covariance, scratch
    )
    return count


@kernel
def lift_matches(
    scores: np.ndarray,
    threshold: float,
    matches: np.ndarray,
    level: float,
    lifted: np.ndarray,
    ordinary: np.ndarray,
) -> None:
    """Copy `scores` to `lifted`, with wanted pixels just above the threshold, the best highest.

    `ordinary` marks the pixels to learn from: neither masked, flagged nor near a match, unless a
    quarter of the line is, when that is the ground.
    """
    unusual = 0
    for sample in range(len(scores)):
        score, match = scores[sample], matches[0, sample]
        raised = match >= level and not score > threshold
        lifted[sample] = threshold * (1 + 1e-3 * match) if raised else score
        odd = score > threshold or max(match, matches[1, sample]) > 0.75 * level
        ordinary[sample] = not (odd or math.isnan(score))
        unusual += odd
    if 4 * unusual > len(scores):
        for sample in range(len(scores)):
            ordinary[sample] = not math.isnan(scores[sample])


@kernel
def best_in_box(
    matches: np.ndarray, kind: int, line_min: int, line_max: int, sample_min: int, sample_max: int
) -> tuple[float, float]:
    """Both matches of the box's best pixel of one kind, from a ring (lines, 2, samples)."""
    best, wanted, ignored = 0.0, 0.0, 0.0
    for line in range(line_min, line_max + 1):
        row = matches[line % len(matches)]
        for sample in range(sample_min, sample_max + 1):
            if row[kind, sample] > best:
                best, wanted, ignored = row[kind, sample], row[0, sample], row[1, sample]
    return wanted, ignored


@inline
def _farthest_along(line: np.ndarray, mean: np.ndarray, filters: np.ndarray) -> np.ndarray:
    bins, samples = line.shape
    reach, along = np.zeros(samples, np.float32), np.empty(samples, np.float32)
    for j in range(len(filters)):
        for sample in range(samples):
            along[sample] = 0
        for i in range(bins):
            row, weight, centre = line[i], np.float32(filters[j, i]), np.float32(mean[i])
            for sample in range(samples):
                along[sample] += weight * (row[sample] - centre)
        for sample in range(samples):
            reach[sample] = along[sample] if along[sample] > reach[sample] else reach[sample]
    return reach


@inline
def _draw_in(pixels: np.ndarray, white: np.ndarray, mean: np.ndarray) -> None:
    bins, count = pixels.shape
    shares = np.zeros(count)
    for i in range(bins):
        for place in range(count):
            shares[place] += white[i, place] ** 2
    farthest = FARTHEST * bins + 12  # the 12 keeps the tails of a few bins whole
    for place in range(count):
        shares[place] = math.sqrt(farthest / max(shares[place], farthest))
    for i in range(bins):
        for place in range(count):
            pixels[i, place] = mean[i] + shares[place] * (pixels[i, place] - mean[i])


@inline
def _gathered(line: np.ndarray, chosen: np.ndarray, count: int) -> np.ndarray:
    pixels = np.empty((len(line), count), np.float32)
    for i in range(len(line)):
        for place in range(count):
            pixels[i, place] = line[i, chosen[place]]
    return pixels


@inline
def _solve_transposed(factor: np.ndarray, vector: np.ndarray, result: np.ndarray) -> None:
    for i in range(len(vector) - 1, -1, -1):
        rest = vector[i]
        for k in range(i + 1, len(vector)):
            rest -= factor[k, i] * result[k]
        result[i] = rest / factor[i, i]


@inline
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
