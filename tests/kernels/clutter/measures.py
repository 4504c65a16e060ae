import numpy as np

from swathsift.kernels.clutter.normals import fill_normal, new_counter

CASES = [(alpha, looks) for alpha in (-1.5, -3, -9) for looks in (1, 3, 10)]


def lagged(field, along, across):
    """The sample correlation at one lag."""
    lines, samples = field.shape
    early, late = field[: lines - along, : samples - across], field[along:, across:]
    return np.corrcoef(early.ravel(), late.ravel())[0, 1]


def kolmogorov(field, distribution):
    """An upper bound on the Kolmogorov distance, at most 0.0005 above it."""
    ordered = np.sort(field, axis=None).astype(float)
    ranks = np.linspace(0, ordered.size - 1, 4001).astype(int)
    law, seen = distribution(ordered[ranks]), ranks / ordered.size
    return max((law[1:] - seen[:-1]).max(), (seen[1:] - law[:-1]).max())


def noise_rows(seed, *shape):
    """The deviates that a kernel with this seed draws, row by row."""
    noise, counter = np.empty(shape, np.float32), new_counter(np.random.SeedSequence(seed))
    for row in noise.reshape(-1, shape[-1]):
        fill_normal(row, counter)
    return noise
