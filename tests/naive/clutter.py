"""G⁰_A clutter and camera noise, straight from their equations."""

import numpy as np
from scipy import special, stats


def amplitude_law(alpha, gamma, looks):
    """The distribution function, by Snedecor's F."""
    return lambda z: stats.f.cdf(-alpha * z**2 / gamma, 2 * looks, -2 * alpha)


def from_gaussian(x, alpha, gamma, looks):
    # 1/F is F with its degrees of freedom swapped, which keeps the upper tail exact.
    return np.sqrt(-gamma / alpha / stats.f.ppf(stats.norm.sf(x), -2 * alpha, 2 * looks))


def rho_of_tau(tau, alpha, looks):
    """Eq. 4, by Gauss-Hermite quadrature in two dimensions."""
    x, weights = special.roots_hermitenorm(48)
    weights /= weights.sum()
    first = from_gaussian(x, alpha, 1, looks)
    second = from_gaussian(tau * x[:, None] + np.sqrt(1 - tau**2) * x, alpha, 1, looks)
    mean = weights @ first
    return ((weights * first) @ second @ weights - mean**2) / (weights @ first**2 - mean**2)


def normals(counter, count):
    """SplitMix64's words as signed tail probabilities. Returns the deviates and the counter."""
    hashes = []
    for _ in range((count + 1) // 2):
        z = counter = (counter + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        hashes.append(z ^ z >> 31)
    words = np.array(hashes, np.uint64).view(np.int32)[:count].astype(float)
    return np.sign(words) * stats.norm.isf(np.abs(words) / 2**32), counter


def autoregress(noise, tau, axis):
    out = np.moveaxis(noise.astype(float), axis, 0)
    for i in range(1, len(out)):
        out[i] = tau * out[i - 1] + np.sqrt(1 - tau**2) * out[i]
    return np.moveaxis(out, 0, axis)


def gaussian_field(noise, tau, band_tau):
    """From white (lines, bands, samples) noise."""
    return autoregress(autoregress(autoregress(noise, tau, 0), band_tau, 1), tau, 2)


def read_out(light, noise, electrons_per_count, read_noise, black_level, full_scale):
    sigma = np.sqrt(light / electrons_per_count + read_noise**2)
    return np.clip(np.rint(light + black_level + sigma * noise), 0, full_scale)
