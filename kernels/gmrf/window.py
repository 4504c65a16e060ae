"""The detector's rolling window: its memory, and the kernels that turn it into scores."""

from collections.abc import Callable
from typing import Any

import numpy as np

from swathsift.kernels.gmrf import default_sums, default_sweeps, general_sums
from swathsift.kernels.gmrf.estimators import ESTIMATORS
from swathsift.kernels.gmrf.model import SUMS, Windows
from swathsift.kernels.gmrf.ring import Tiling, load_line
from swathsift.kernels.gmrf.score import score_samples
from swathsift.kernels.mirror import reflected
from swathsift.kernels.simd.lanes import aligned_zeros


class RollingWindow:
    """Scores one part of the swath. Parts share nothing, so each can have a thread.

    Lines are C-ordered (bands, samples) of one `dtype`: uint16, int16, a float, or int32 small
    enough for 216 to be summed. Rows are float32 (n, samples), of which this part's are written.
    """

    def __init__(
        self, tiling: Tiling, bands: int, dtype: np.dtype, windows: Windows, estimator: str
    ) -> None:
        tiles, side = len(tiling.counts), windows.processing
        self._tiling, self._bands, self._side, self._markov = tiling, bands, side, windows.markov
        tuned = windows == Windows(guard=windows.guard) and estimator != "ls"
        depth = default_sums.ring_bands(bands) if tuned else bands
        self._ring = aligned_zeros((tiles, side, depth, tiling.columns), dtype)
        self._origin = np.zeros((tiles, depth)) if dtype.kind == "f" else None
        self._window_sums: Callable[..., None]
        if tuned:
            self._window_sums = default_sweeps.window_sums
            workspace = default_sums.workspace(self._ring, windows)
        else:
            self._window_sums = general_sums.window_sums
            workspace = general_sums.workspace(self._ring, windows, estimator == "ls")
        self._memory = (self._ring, self._origin, *workspace)
        self._fit = ESTIMATORS[estimator]
        self._sums = aligned_zeros((tiles, SUMS, tiling.span))
        self._betas = aligned_zeros((tiles, 3, tiling.span))
        self._blurred = np.zeros((tiles, tiling.span), bool)
        self._unmirrored_slots = [(first + np.arange(side)) % side for first in range(side)]
        self._no_line = np.empty((0, 0), dtype)
        self._pixel_ratio = windows.clutter_pixels / windows.target**2
        self._aml_arguments: tuple[Any, ...] | None = None
        if tuned and estimator == "aml":
            facts = tiling.start, tiling.counts, tiling.sources, bands, self._pixel_ratio
            self._aml_arguments = *facts, self._sums, self._betas, self._blurred, *self._memory

    def push(self, line: np.ndarray, loaded: int, rows: np.ndarray) -> None:
        """Take a stretch's line number `loaded`, from 1; fill the one row, if any, that is due."""
        side = self._side
        if loaded > side and self._origin is None:  # nearly every line
            slots = self._unmirrored_slots[loaded % side]
            self._fill(line, rows, slots, loaded - 1 - side // 2, 1)
            return
        if loaded <= side // 2 + 1:  # the first window needs this line before its last slot
            load_line(line, self._tiling.sources, self._ring, loaded - 1)
            line = self._no_line = _emptied(line)
        if len(rows):
            self._score(line, loaded - 1 - side // 2, loaded, rows)

    def finish(self, loaded: int, rows: np.ndarray) -> None:
        """Fill the last rows of a stretch of `loaded` lines."""
        for row in range(len(rows)):
            self._score(self._no_line, loaded - len(rows) + row, loaded, rows[row:])

    def _score(self, arriving: np.ndarray, index: int, loaded: int, rows: np.ndarray) -> None:
        side = self._side
        first = index - side // 2
        if first >= 0 and first + side <= loaded:
            slots = self._unmirrored_slots[first % side]
        else:
            slots = np.array([reflected(first + line, loaded) % side for line in range(side)])
        blurred = self._fill(arriving, rows, slots, index, 1 if index else side)
        if blurred and self._origin is not None:
            self._move_origin(self._origin, slots[0])
            self._fill(self._no_line, rows, slots, index, side)

    def _fill(
        self, arriving: np.ndarray, rows: np.ndarray, slots: np.ndarray, turn: int, fresh: int
    ) -> bool:
        if arguments := self._aml_arguments:
            return default_sweeps.aml_scores(arriving, rows, turn, slots, fresh, *arguments)
        start, _, _, counts, sources = self._tiling
        sums, betas, bands = self._sums, self._betas, self._bands
        load_line(arriving, sources, self._ring, slots.item(-1))
        self._window_sums(sums, counts, turn, slots, fresh, *self._memory)
        self._fit(sums, counts, self._markov, bands, betas)
        return score_samples(
            sums, betas, counts, bands, self._pixel_ratio, rows, start, self._blurred
        )

    def _move_origin(self, origin: np.ndarray, first_slot: int) -> None:
        """Measure each blurred tile from the corner of a blurred window, which is quiet clutter."""
        margin = self._tiling.columns - self._tiling.span
        for tile, count in enumerate(self._tiling.counts):
            marked = np.flatnonzero(self._blurred[tile])
            if 2 * len(marked) > count:
                origin[tile] = self._ring[tile, first_slot, :, margin + marked[len(marked) // 2]]


def _emptied(line: np.ndarray) -> np.ndarray:
    """A line of no bands and the same Numba type, so that no kernel is compiled for it."""
    empty = line[:0].copy()
    empty.flags.writeable = line.flags.writeable
    return empty
