"""The AML detector on a 15 × 15 window of 3 × 3 blocks."""

import math

import numpy as np

from swathsift.kernels.jit import kernel


@kernel
def load_line(line, origin, columns, ring, products, slot, before):
    bands = line.shape[0]
    width = len(columns)
    products[slot] = 0.0
    q, h, v, z = products[slot, 0], products[slot, 1], products[slot, 2], products[slot, 3]
    for k in range(bands):
        x = ring[slot, k]
        for j in range(width):
            x[j] = line[k, columns[j]] - origin[k]
        above, below = ring[before, k], ring[slot, max(k - 1, 0)]
        for j in range(width):
            q[j] += x[j] * x[j]
        for j in range(width - 1):
            h[j] += x[j] * x[j + 1]
        for j in range(width):
            v[j] += x[j] * above[j]
        if k:
            for j in range(width):
                z[j] += x[j] * below[j]


@kernel
def _add(total, row, shift):
    source = row[shift:]
    for j in range(min(len(total), len(source))):
        total[j] += source[j]


@kernel
def _dot(total, a, b):
    for j in range(len(total)):
        total[j] += a[j] * b[j]


@kernel
def _block_sums(rows, slots, guard, heights, widths, work, clutter, target):
    work[:] = 0.0
    for i in range(15):
        if heights[i % 3]:
            block = abs(i // 3 - 2)
            _add(work[0], rows[slots[i]], 0)
            if block > guard:
                _add(work[1], rows[slots[i]], 0)
            if block == 0:
                _add(work[2], rows[slots[i]], 0)
    for block in range(5):
        _add(work[3], work[0] if abs(block - 2) > guard else work[1], 3 * block)
    clutter[:] = 0.0
    target[:] = 0.0
    for b in range(3):
        if widths[b]:
            _add(clutter, work[3], b)
            _add(target, work[2], 6 + b)


@kernel
def score_line(ring, products, slots, pairs, guard, scores):
    bands, width, samples = ring.shape[1], ring.shape[2], len(scores)
    work = np.empty((4, width))
    c, t = np.zeros((4, samples)), np.zeros((4, samples))
    raw_c, raw_t, dots = np.zeros((4, samples)), np.zeros((4, samples)), np.zeros((8, samples))
    every, middle = (1, 1, 1), (0, 1, 0)
    for k in range(bands):
        rows = ring[:, k]
        _block_sums(rows, slots, guard, every, every, work, c[0], t[0])
        for j in range(samples):
            c[1, j], t[1, j] = work[3, j + 1], work[2, j + 7]
        _block_sums(rows, slots, guard, middle, every, work, c[2], t[2])
        for n in range(4):
            _dot(dots[n], c[0], c[n])
            _dot(dots[4 + n], c[0], t[n])
        _dot(dots[7], c[3], t[0])
        c[3], t[3] = c[0], t[0]
    for n in range(4):
        _block_sums(
            products[:, n],
            pairs if n == 2 else slots,
            guard,
            (0, 1, 1) if n == 2 else every,
            (1, 1, 0) if n == 1 else every,
            work,
            raw_c[n],
            raw_t[n],
        )
    count = 144.0 if guard else 216.0
    alpha = 2 * bands / (3 * (bands - 1)) if bands > 1 else 0.0
    for j in range(samples):
        mm, mz = dots[0, j] / count**2, dots[3, j] / count**2
        s = raw_c[0, j] - count * mm
        h = raw_c[1, j] - dots[1, j] / count - count / 3 * mm
        v = raw_c[2, j] - dots[2, j] / count - count / 3 * mm
        z = raw_c[3, j] - count * mz
        ts = raw_t[0, j] - 2 * dots[4, j] / count + 9 * mm
        th = raw_t[1, j] - (dots[4, j] + dots[5, j]) / count + 6 * mm
        tv = raw_t[2, j] - (dots[4, j] + dots[6, j]) / count + 6 * mm
        tz = raw_t[3, j] - dots[7, j] / count + 9 * mz
        d = (abs(h) + abs(v)) * math.sqrt(0.5) + alpha * abs(z) * math.cos(math.pi / (bands + 1))
        gain = 0.98 / d if d > 0 else 0.0
        clutter = (s - gain * (h * h + v * v + alpha * z * z)) / count
        target = (ts - gain * (h * th + v * tv + alpha * z * tz)) / 9
        clutter = max(clutter, 1e-14 * raw_c[0, j] / count, 1e-30 * target)
        scores[j] = target / clutter if target > 0 else 0.0
