"""The shoulder of the scores' distribution, from which its far tail is extrapolated."""

import math

import numpy as np

# A depth is ln(0.5 / share of pixels above): 0 at the median, and 6.2 at one pixel in 1,000.
_UPPER_DEPTH = math.log(0.5 / 0.2)
_TOP_DEPTH = math.log(0.5 / 0.05)

_BATCH_PIXELS = 64  # narrower rows are pooled until their percentiles mean something
_MEDIAN_PIXELS = 1_024  # the memory of the median, which must follow a detector that is settling
_SHAPE_PIXELS = 16_384  # the memory of the other percentiles, whose errors are magnified
_SCATTER_BATCHES = 32
_JUMP_SCATTERS = 5.0
_LEAST_SLOPE = 1e-3  # keeps the threshold above scores that are all equal


class Shoulder:
    """Running 20th, 50th, 80th and 95th percentiles of the logarithm of the score.

    Targets add high scores and leave the lower half alone. So when the lower half jumps, the
    terrain has changed and the averages start again; otherwise a row's pull is limited.
    """

    def __init__(self) -> None:
        self.pixels = 0  # seen since the terrain last changed
        self._pooled = np.empty(0, np.float32)
        self.log_median = 0.0
        self._lower = self._upper = self._top = 0.0  # each as its distance from the median
        self._scatter = 0.0  # how far a batch's lower half usually lies from the running one
        self._batches = 0
        self._slope = self._margin = 0.0

    def learn(self, rising: np.ndarray) -> bool:
        """Take a row's sorted scores, with no NaN; return whether it starts new terrain."""
        if len(rising) < _BATCH_PIXELS:
            rising = np.sort(np.concatenate([self._pooled, rising]))
            self._pooled = rising if len(rising) < _BATCH_PIXELS else rising[:0]
        count, at = len(rising), rising.item
        if count < _BATCH_PIXELS:
            return False
        lower, top = at(count // 5), at(count * 19 // 20)
        if lower <= 0 or top == math.inf:  # flat data scores zero, which says nothing of a tail
            return False
        median = math.log(at(count // 2))
        upper = math.log(at(count * 4 // 5)) - median
        self._blend(count, median, median - math.log(lower), upper, math.log(top) - median)
        return self.pixels == count

    def log_score(self, depth: float) -> float:
        """The logarithm of the score at a depth, were the tail a power law from here on."""
        depth *= self._margin
        if depth < _UPPER_DEPTH:
            return self.log_median + max(self._upper / _UPPER_DEPTH, _LEAST_SLOPE) * depth
        return self.log_median + self._upper + self._slope * (depth - _UPPER_DEPTH)

    def _blend(self, count: int, median: float, lower: float, upper: float, top: float) -> None:
        if self._terrain_changed(median, lower):
            self.pixels = 0
        elif self.pixels:
            upper, top = min(upper, 2 * self._upper + 0.01), min(top, 2 * self._top + 0.01)
        self.pixels += count
        self.log_median += (
            (median - self.log_median) * count / min(self.pixels, _MEDIAN_PIXELS + count)
        )
        weight = count / min(self.pixels, _SHAPE_PIXELS + count)
        self._lower += (lower - self._lower) * weight
        self._upper += (upper - self._upper) * weight
        self._top += (top - self._top) * weight
        # Clutter's tail only steepens. If it seems to flatten, targets have reached the top 5%.
        outer = (self._top - self._upper) / (_TOP_DEPTH - _UPPER_DEPTH)
        self._slope = max(min(outer, self._upper / _UPPER_DEPTH), _LEAST_SLOPE)
        self._margin = 1 + 100 / self.pixels  # few pixels give a rough slope, so err high

    def _terrain_changed(self, median: float, lower: float) -> bool:
        if not self.pixels:
            return False
        shift = median - self.log_median
        move = max(abs(shift), abs(shift - lower + self._lower))
        limit = max(_JUMP_SCATTERS * self._scatter, self._upper, _LEAST_SLOPE)
        self._batches += 1
        self._scatter += (min(move, limit) - self._scatter) / min(self._batches, _SCATTER_BATCHES)
        return move > limit
