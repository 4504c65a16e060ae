"""The detector's rolling window: load a line, then sum, fit and score each tile."""

from typing import Any, NamedTuple

import numpy as np

from swathsift.kernels.detect.mirror import reflected
from swathsift.kernels.gmrf import default_sums, general_sums
from swathsift.kernels.gmrf.estimators import fit_aml, fit_ls, fit_ml
from swathsift.kernels.gmrf.model import CLUTTER, ENERGY, SUMS, TARGET, Windows
from swathsift.kernels.gmrf.ring import Tiling, Window, load_line
from swathsift.kernels.jit import line_kernel, long_line_kernel
from swathsift.kernels.simd.lanes import aligned_zeros

HIGHEST_SCORE = 1e30  # of a target on ground that has no variation at all

_EPSILON = float(np.finfo(np.float64).eps)
_IMPRECISE = 1e-8  # with a variance this far below the raw squares, half of the digits are gone


class _Part(NamedTuple):
    """The sizes and the memory of one part of the swath."""

    start: int  # this and the next two are as in `Tiling`
    counts: np.ndarray
    sources: np.ndarray
    ring: np.ndarray
    origin: np.ndarray | None
    markov: int  # the side of a block
    bands: int
    pixel_ratio: float  # the clutter's pixels over the target's
    sums: np.ndarray  # (SUMS, span), for the tile in hand
    betas: np.ndarray  # (3, span), likewise
    imprecise: np.ndarray  # bool (tiles, span): where a large offset has hidden the variance


class RollingWindow:
    """Scores one part of the swath. Parts share nothing, so each can have a thread.

    Lines are C-ordered (bands, samples) of one `dtype`: uint16, int16, a float, or int32 small
    enough for 216 to be summed. Rows are float32 (n, samples), of which this part's are written.
    """

    def __init__(
        self, tiling: Tiling, bands: int, dtype: np.dtype, windows: Windows, estimator: str
    ) -> None:
        tiles, side = len(tiling.counts), windows.processing
        is_default = windows == Windows(guard=windows.guard) and estimator != "ls"
        depth = default_sums.ring_bands(bands) if is_default else bands
        ring = aligned_zeros((tiles, side, depth, tiling.columns), dtype)
        self._part = _Part(
            tiling.start,
            tiling.counts,
            tiling.sources,
            ring,
            origin=np.zeros((tiles, depth)) if dtype.kind == "f" else None,
            markov=windows.markov,
            bands=bands,
            pixel_ratio=windows.clutter_pixels / windows.target**2,
            sums=aligned_zeros((SUMS, tiling.span)),
            betas=aligned_zeros((3, tiling.span)),
            imprecise=np.zeros((tiles, tiling.span), bool),
        )
        # Numba takes 3 µs longer over a call with named tuples, so these cross as plain ones.
        self._arguments = (
            tuple(self._part),
            tuple(default_sums.workspace(ring, windows)) if is_default else None,
            None if is_default else general_sums.workspace(ring, windows, estimator == "ls"),
            estimator == "ls" or None,
            estimator == "ml" or None,
        )
        self._side = side
        self._unmirrored_slots = [(first + np.arange(side)) % side for first in range(side)]
        self._no_line = np.empty((0, 0), dtype)

    def push(self, line: np.ndarray, loaded: int, rows: np.ndarray) -> None:
        """Take a stretch's line number `loaded`, from 1; fill the one row, if any, that is due."""
        lag = self._side // 2
        if loaded <= lag + 1:  # the first window's last slot holds a mirrored line, not this one
            load_line(line, self._part.sources, self._part.ring, loaded - 1)
            line = self._no_line = _emptied(line)
        if len(rows):
            self._score(line, loaded - 1 - lag, loaded, rows)

    def finish(self, loaded: int, rows: np.ndarray) -> None:
        """Fill the last rows of a stretch of `loaded` lines."""
        for row in range(len(rows)):
            self._score(self._no_line, loaded - len(rows) + row, loaded, rows[row:])

    def _score(self, arriving: np.ndarray, row: int, loaded: int, rows: np.ndarray) -> None:
        side, origin = self._side, self._part.origin
        first = row - side // 2
        if first >= 0 and first + side <= loaded:
            slots = self._unmirrored_slots[first % side]
        else:
            slots = np.array([reflected(first + line, loaded) % side for line in range(side)])
        imprecise = _score_row(arriving, slots, 1 if row else side, row, rows, *self._arguments)
        if imprecise and origin is not None:
            self._move_origin(origin, slots[0])
            _score_row(self._no_line, slots, side, row, rows, *self._arguments)

    def _move_origin(self, origin: np.ndarray, first_slot: int) -> None:
        """Measure each imprecise tile from the corner of such a window, which is quiet clutter."""
        ring, imprecise = self._part.ring, self._part.imprecise
        margin = ring.shape[3] - imprecise.shape[1]
        for tile, count in enumerate(self._part.counts):
            marked = np.flatnonzero(imprecise[tile])
            if 2 * len(marked) > count:
                origin[tile] = ring[tile, first_slot, :, margin + marked[len(marked) // 2]]


@long_line_kernel
def _score_row(
    arriving: np.ndarray,
    slots: np.ndarray,
    fresh: int,
    row: int,
    scores: np.ndarray,
    fields: tuple[Any, ...],
    default: tuple[Any, ...] | None,
    general: general_sums.Workspace | None,
    ls: bool | None,
    ml: bool | None,
) -> bool:
    """Load a line into the last slot, and fill `scores[0]`. Says if a tile is mostly imprecise.

    `fields` are a `_Part`'s. Of `default` and `general`, one is the workspace of the sums to use.
    Numba compiles no branch whose argument is None, so each choice costs only its own code.
    """
    part = _Part(*fields)
    sums, any_imprecise = part.sums, False
    load_line(arriving, part.sources, part.ring, slots[-1])
    window = Window(part.ring, part.origin, slots, fresh, row)
    for tile, count in enumerate(part.counts):
        if default is not None:
            default_sums.tile_sums(window, tile, count, default_sums.Workspace(*default), sums)
        if general is not None:
            general_sums.tile_sums(window, tile, count, general, sums)
        if ls is not None:
            fit_ls(sums, count, part.markov, part.bands, part.betas)
        elif ml is not None:
            fit_ml(sums, count, part.markov, part.bands, part.betas)
        else:
            fit_aml(sums, count, part.markov, part.bands, part.betas)
        first = part.start + tile * sums.shape[1]
        any_imprecise |= 2 * _score_tile(part, tile, scores[0, first : first + count]) > count
    return any_imprecise


@line_kernel
def _score_tile(part: _Part, tile: int, scores: np.ndarray) -> int:
    """Eq. 51, over the target's count of values, so that clutter scores near 1.

    Least squares can give an indefinite A, under which the strongest targets come out far below
    zero, so the score is the statistic's size. Marks and counts the imprecise samples.
    """
    sums, betas, marks, count = part.sums, part.betas, part.imprecise[tile], 0
    rounding = _EPSILON * (64 + part.bands)  # a smaller share of the raw squares is unknown
    for j in range(len(scores)):
        clutter, target, floor = sums[CLUTTER, j], sums[TARGET, j], rounding * sums[ENERGY, j]
        twice = 2.0 if clutter > floor else 0.0  # flat ground's coefficients mean nothing
        for axis in range(3):
            clutter -= twice * betas[axis, j] * sums[CLUTTER + 1 + axis, j]
            target -= twice * betas[axis, j] * sums[TARGET + 1 + axis, j]
        score = part.pixel_ratio * abs(target) / max(clutter, floor)
        scores[j] = min(score, HIGHEST_SCORE) if score > 0 else 0.0  # also for 0 / 0
        marks[j] = mark = clutter < _IMPRECISE * sums[ENERGY, j]
        count += mark
    return count


def _emptied(line: np.ndarray) -> np.ndarray:
    """A line of no bands and the same Numba type, so that no kernel is compiled for it."""
    empty = line[:0].copy()
    empty.flags.writeable = line.flags.writeable
    return empty
