"""The detector's rolling window: its memory, and the kernels that turn it into scores."""

import numpy as np

from swathsift.kernels.gmrf import default_sums, general_sums
from swathsift.kernels.gmrf.estimators import ESTIMATORS
from swathsift.kernels.gmrf.lanes import aligned_zeros
from swathsift.kernels.gmrf.model import SUMS, Windows
from swathsift.kernels.gmrf.ring import load_line, mirrored, tile_swath
from swathsift.kernels.gmrf.score import score_samples


class RollingWindow:
    """Scores the lines of a stretch in order, each once the lines that it needs are loaded.

    Lines are C-ordered (bands, samples) of one `dtype`: uint16, int16, float64, or int32 within
    `default_sums.LARGEST_INTEGER`. Every array that outlasts a call has tiles as its first axis,
    and no tile reads another's, so threads with scratch of their own could share the tiles out.
    """

    def __init__(
        self, samples: int, bands: int, dtype: np.dtype, windows: Windows, estimator: str
    ) -> None:
        side = windows.processing
        self._samples, self._bands, self._windows = samples, bands, windows
        self._tiling = tile_swath(samples, side)
        tiles, span = len(self._tiling.counts), self._tiling.span
        self._ring = aligned_zeros((tiles, side, bands, self._tiling.columns), dtype)
        self._origin = np.zeros((tiles, bands)) if dtype.kind == "f" else None
        self._sums, self._betas = (
            aligned_zeros((tiles, SUMS, span)),
            aligned_zeros((tiles, 3, span)),
        )
        self._blurred = np.zeros((tiles, span), bool)
        self._unmirrored_slots = [(first + np.arange(side)) % side for first in range(side)]
        self._pixel_ratio = windows.clutter_pixels / windows.target**2
        self._fit = ESTIMATORS[estimator]
        if windows == Windows(guard=windows.guard) and estimator != "ls":
            self._window_sums = default_sums.window_sums
            self._workspace = default_sums.workspace(self._ring, windows)
        else:
            self._window_sums = general_sums.window_sums
            self._workspace = general_sums.workspace(self._ring, windows, estimator == "ls")

    def load(self, line: np.ndarray, index: int) -> None:
        slot = index % self._windows.processing
        load_line(line, self._tiling.runs, self._tiling.mirrors, self._ring, slot)

    def score(self, index: int, loaded: int) -> np.ndarray:
        """Line `index`, as float32 (1, samples), mirroring the `loaded` lines at both ends."""
        side = self._windows.processing
        first = index - side // 2
        if first >= 0 and first + side <= loaded:
            slots = self._unmirrored_slots[first % side]
        else:
            slots = np.array([mirrored(first + line, loaded) % side for line in range(side)])
        scores = np.empty((1, self._samples), np.float32)
        blurred = self._fill(scores, slots, index, 1 if index else side)
        if blurred and self._origin is not None:
            self._move_origin(self._origin, slots[0])
            self._fill(scores, slots, index, side)
        return scores

    def _fill(self, scores: np.ndarray, slots: np.ndarray, turn: int, fresh: int) -> bool:
        counts, sums, betas, bands = self._tiling.counts, self._sums, self._betas, self._bands
        self._window_sums(
            self._ring, self._origin, counts, slots, turn, fresh, sums, *self._workspace
        )
        self._fit(sums, counts, self._windows.markov, bands, betas)
        return score_samples(sums, betas, counts, bands, self._pixel_ratio, scores, self._blurred)

    def _move_origin(self, origin: np.ndarray, first_slot: int) -> None:
        """Measure each blurred tile from the corner of a blurred window, which is quiet clutter."""
        margin = self._tiling.columns - self._tiling.span
        for tile, count in enumerate(self._tiling.counts):
            marked = np.flatnonzero(self._blurred[tile])
            if 2 * len(marked) > count:
                origin[tile] = self._ring[tile, first_slot, :, margin + marked[len(marked) // 2]]
