"""Evidence from a window's maps. It is the same whichever way the aircraft flies."""

import math

import numpy as np

from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.pyramid.window import (
    ACROSS,
    AREA,
    CENTRE,
    DOWN,
    MAPS,
    RADIUS,
    RING,
    RING_EDGES,
    TEXTURE,
    TEXTURE_DISTANCE,
    WIDTH,
)
from swathsift.kernels.simd.extremes import greater, lesser

MEMBER = 0.45  # of the target's contrast: the least that a cell or pixel of it shows
_RINGS, _SUMMARIES = len(RING_EDGES) - 1, 5
SHAPE_EVIDENCE, RING_EVIDENCE = 7, MAPS * _RINGS * _SUMMARIES

_BY_RING = np.argsort(RING, kind="stable").astype(np.uint32)
_RING_ENDS = np.cumsum(np.bincount(RING))


@line_kernel
def describe_rings(maps: np.ndarray, scratch: np.ndarray, evidence: np.ndarray) -> None:
    """For each map and ring: the mean, deviation, least, greatest, and squared mean root."""
    for kind in range(MAPS):
        for i in range(_RING_ENDS[_RINGS]):
            scratch[i] = maps[kind, _BY_RING[i]]
        for ring in range(_RINGS):
            values = scratch[_RING_ENDS[ring] : _RING_ENDS[ring + 1]]
            total = squares = roots = np.float32(0)
            least = most = values[0]
            for i in range(len(values)):
                total += values[i]
                squares += values[i] * values[i]
                roots += math.sqrt(abs(values[i]))
                least, most = lesser(least, values[i]), greater(most, values[i])
            share, at = np.float32(1 / len(values)), _SUMMARIES * (kind * _RINGS + ring)
            deviation = math.sqrt(abs(share * squares - (share * total) ** 2))
            evidence[at], evidence[at + 1] = share * total, deviation
            evidence[at + 2], evidence[at + 3], evidence[at + 4] = least, most, (share * roots) ** 2


@line_kernel
def describe_shape(
    maps: np.ndarray, members: np.ndarray, box: np.ndarray, evidence: np.ndarray
) -> None:
    """Of the target's cells that are joined to the centre: their area, form, evenness and rim.

    `box` gets their first and last row, and column. `members` is integer scratch. Those cells
    are overwritten in the TEXTURE map, so this must be the last use of the maps.
    """
    area = flood(maps[TEXTURE, : AREA - WIDTH], WIDTH, WIDTH - 1, CENTRE, MEMBER, members)
    down = across = down_squared = across_squared = product = uneven = rim = 0.0
    box[:] = 0
    for p in members[:area]:
        i, j = DOWN[p], ACROSS[p]
        widen(box, i, j)
        down, across, product = down + i / area, across + j / area, product + i * j / area
        down_squared, across_squared = down_squared + i * i / area, across_squared + j * j / area
        uneven += maps[TEXTURE_DISTANCE, p] / area
        rim += max(abs(i), abs(j)) == RADIUS
    # The sides of the rectangle with the same second moments.
    a, b = down_squared - down**2 + 1 / 12, across_squared - across**2 + 1 / 12
    half, apart = (a + b) / 2, math.hypot((a - b) / 2, product - down * across)
    length, width = math.sqrt(12 * (half + apart)), math.sqrt(12 * abs(half - apart))
    evidence[0], evidence[1], evidence[2] = 0.1 * area, 0.1 * length, 0.1 * width
    evidence[3], evidence[4] = area / (length * width), 0.1 * math.hypot(down, across)
    evidence[5], evidence[6] = uneven, 0.1 * rim


@inline
def widen(box: np.ndarray, row: int, column: int) -> None:
    """Make a box, which is its first and last row and then column, hold one more place."""
    box[0], box[1] = min(box[0], row), max(box[1], row)
    box[2], box[3] = min(box[2], column), max(box[3], column)


@line_kernel
def flood(
    matched: np.ndarray, stride: int, columns: int, start: int, level: float, members: np.ndarray
) -> int:
    """Fill `members` with the flat indices joined to `start` by values over `level`; count them.

    Those values are overwritten.
    """
    count, done = 1, 0
    members[0], matched[start] = start, 0
    while done < count:
        row, column = divmod(members[done], stride)
        done += 1
        for i in range(max(row - 1, 0), min(row + 2, len(matched) // stride)):
            for p in range(i * stride + max(column - 1, 0), i * stride + min(column + 2, columns)):
                if matched[p] > level:
                    members[count], matched[p] = p, 0
                    count += 1
    return count
