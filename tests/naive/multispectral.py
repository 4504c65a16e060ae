"""MSAR and MMRF fields as dense matrices, and the minor components by their recursion."""

import itertools

import numpy as np


def covariance(field, shape):
    """Eq. 6 or 36, for an image flattened from (lines, samples, bands)."""
    b = np.zeros((*shape, field.bands) * 2)
    for line, sample in itertools.product(*map(range, shape)):
        b[line, sample, :, line, sample] = np.eye(field.bands)
        for (down, across), theta in zip(field.offsets, field.theta, strict=True):
            b[line, sample, :, (line + down) % shape[0], (sample + across) % shape[1]] -= theta
    inverse = np.linalg.inv(b.reshape(np.prod(b.shape[:3]), -1))
    noise = np.diag(np.tile(field.rho, shape[0] * shape[1]))
    return inverse @ noise @ inverse.T if field.kind == "msar" else inverse @ noise


def advanced(line, noise, along, across):
    running = [noise[0]]
    for fresh in noise[1:]:
        running.append(across * running[-1] + np.sqrt(1 - across**2) * fresh)
    return along * line + np.sqrt(1 - along**2) * np.array(running)
