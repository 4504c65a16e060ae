"""The adaptive cosine estimator: how nearly a whitened pixel points along a known spectrum.

Pixels and spectra are whitened by the background's running covariance, and lose their part along
its mean. So neither a spectrum's scale, nor the light, nor the share of a pixel filled matters.
Lines are float32 (bins, samples), and NaN where a value is missing.
"""

import math

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline, kernel
from swathsift.kernels.rx.whitening import invert_factor, ridge_for, update_moments

GATE = 3.0  # a pixel less far along every spectrum, in standard deviations, matches none
NOISE_SHARE = 0.5  # of the background's own scatter, which is not held against a pixel
LEAST_MISFIT = 22.0  # so a match of 0.8 needs 6.3 standard deviations, which chance never gives
SPECTRUM_ERROR = 0.001  # of the mean level: finer detail in a given spectrum is not trusted
FARTHEST = 2.0  # outliers are learnt as if at this many times the usual squared distance


@brief_kernel
def sum_bands(
    values: np.ndarray, bands: np.ndarray, edges: np.ndarray, no_data: float, sums: np.ndarray
) -> None:
    """sums[g] = the sum of the rows bands[edges[g]:edges[g + 1]] of a (bands, samples) line."""
    missing = np.float32(no_data)
    for group in range(len(sums)):
        total = sums[group]
        for sample in range(len(total)):
            total[sample] = 0
        for index in range(edges[group], edges[group + 1]):  # singly, to read memory in order
            row = values[bands[index]]
            if math.isnan(no_data):
                for sample in range(len(total)):
                    total[sample] += np.float32(row[sample])
            else:
                for sample in range(len(total)):
                    value = np.float32(row[sample])
                    total[sample] += np.float32(np.nan) if value == missing else value


@brief_kernel
def calibrate_sums(sums: np.ndarray, dark: np.ndarray, gains: np.ndarray) -> None:
    """Turn `sums` into (sums − dark) × gains in place. All are float32 (bins, samples)."""
    for group in range(len(sums)):
        total, offset, gain = sums[group], dark[group], gains[group]
        for sample in range(len(total)):
            total[sample] = (total[sample] - offset[sample]) * gain[sample]


@kernel
def aim(
    spectra: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    whitener: np.ndarray,
    filters: np.ndarray,
) -> None:
    """Renew the `whitener`, L⁻¹ of the covariance L Lᵀ, and the matched filters for `spectra`.

    `whitener` is (bins, bins), and zero above its diagonal. `spectra` is (n, bins) and `filters`
    (n + 1, bins), with the mean's own last. A filter's output has unit variance on the background,
    and is zero for any multiple of the mean.
    """
    count, bins = spectra.shape
    ridge = ridge_for(mean, covariance, 1e-6) + SPECTRUM_ERROR**2 * dot(mean, mean) / bins
    invert_factor(covariance, ridge, whitener)
    light, direction = np.zeros(bins), np.empty(bins)
    for j in range(count, -1, -1):
        for i in range(bins):
            direction[i] = dot(whitener[i], spectra[j] if j < count else mean)
        whole, along = dot(direction, direction), dot(direction, light)
        for i in range(bins):
            direction[i] -= along * light[i]
            filters[j, i] = 0
        rest = dot(direction, direction)
        scale = 1 / math.sqrt(rest) if rest > 1e-10 * whole else 0.0  # or it is only rounding
        for i in range(bins):
            if j == count:
                light[i] = scale * direction[i]
            for k in range(bins):
                filters[j, k] += scale * direction[i] * whitener[i, k]


@brief_kernel
def match_line(
    line: np.ndarray,
    scores: np.ndarray,
    mean: np.ndarray,
    whitener: np.ndarray,
    filters: np.ndarray,
    wanted: int,
    matches: np.ndarray,
) -> None:
    """Fill `matches` (2, samples) with the best of the first `wanted` spectra, and of the rest.

    Only the few pixels that pass a matched filter are whitened. NaN `scores` mark masked ones.
    """
    bins, samples = line.shape
    count = len(filters) - 1
    reach, pixel = _farthest_along(line, mean, filters[:count]), np.empty(bins)
    for sample in range(samples):
        matches[0, sample] = matches[1, sample] = 0
    for sample in range(samples):
        if not reach[sample] > GATE or math.isnan(scores[sample]):
            continue
        for i in range(bins):
            pixel[i] = line[i, sample] - mean[i]
        squared = _squared_distance(pixel, whitener) - dot(pixel, filters[count]) ** 2
        for j in range(count):
            along, kind = dot(pixel, filters[j]), 0 if j < wanted else 1
            misfit = max(squared - along**2 - NOISE_SHARE * (bins - 2), LEAST_MISFIT)
            match = along / math.sqrt(along**2 + misfit)
            if along > GATE and match > matches[kind, sample]:
                matches[kind, sample] = match


@brief_kernel
def learn_pixels(
    line: np.ndarray,
    chosen: np.ndarray,
    remembered: int,
    mean: np.ndarray,
    covariance: np.ndarray,
    whitener: np.ndarray,
) -> int:
    """Blend the finite ones of the `chosen` samples into moments of `remembered` pixels.

    Outliers are drawn in first, unless the `whitener` is still zero. Returns how many were learnt.
    """
    bins = len(line)
    gathered, count = np.empty((len(chosen), bins)), 0
    for i in range(bins):
        for place in range(len(chosen)):
            gathered[place, i] = line[i, chosen[place]] - mean[i]
    shares, places = np.empty(len(chosen)), np.empty(len(chosen), np.int64)
    farthest = FARTHEST * bins + 12  # the 12 keeps the tails of a few bins whole
    for place in range(len(chosen)):
        if dot(gathered[place], gathered[place]) < 1e60:
            squared = _squared_distance(gathered[place], whitener)
            shares[count], places[count] = math.sqrt(farthest / max(squared, farthest)), place
            count += 1
    pixels = np.empty((bins, count), np.float32)
    for i in range(bins):
        for index in range(count):
            pixels[i, index] = mean[i] + shares[index] * gathered[places[index], i]
    if count:
        weight = count / (remembered + count)
        update_moments(pixels, weight, mean, covariance, np.empty((bins, count)))
    return count


@brief_kernel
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


@brief_kernel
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
def _squared_distance(centred: np.ndarray, whitener: np.ndarray) -> float:
    """Four rows at a time share the loads of `centred`, and end at the triangle's edge."""
    total, last = 0.0, len(centred) - 1
    for i in range(0, last + 1, 4):
        p, q, r = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a = b = c = d = 0.0
        for k in range(r + 1):
            a += whitener[i, k] * centred[k]
            b += whitener[p, k] * centred[k]
            c += whitener[q, k] * centred[k]
            d += whitener[r, k] * centred[k]
        total += a * a + (p > i) * b * b + (q > p) * c * c + (r > q) * d * d
    return total


@inline
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """The dot product of two short vectors, without the cost of a call to BLAS."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
