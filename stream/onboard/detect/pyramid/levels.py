"""The cells of a stretch of lines at each scale, with their candidates and the evidence on them."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from swathsift.kernels.pyramid import context, screen
from swathsift.kernels.pyramid.cells import PADDING, pool_rows, store_line
from swathsift.kernels.pyramid.ground import GROUND, learn_ground
from swathsift.kernels.pyramid.window import RADIUS, describe_windows
from swathsift.kernels.simd.lanes import aligned_zeros

STEP = 16  # lines are taken this many at a time, which spreads the cost of each call
_LEAST_CELLS = 5  # across the swath: with fewer, a scale has no background to compare with
_FIRST_PIXELS, _FIRST_LINES = 16_384, (32, 128)  # a stretch's first lines wait to be learnt from
_LEARNT_LINES, _LEARNT_ROWS = 256, 48  # the ground is learnt from the longer of these
_RENEWAL_LINES, _RENEWAL_ROWS = 128, 24
_REMEMBERED = 1024  # candidates, or more on a swath so wide that two steps could hold as many
# The screen's radii and least score, by scale. Coarse cells are few, so more can be looked at.
_SCREENS = {1: ((2, 5), 1.8), 2: ((3, 6), 1.6), 3: ((3, 6), 1.35)}
_MOST_PEAKS = 1 / 24  # of a step's cells. Real ground has a quarter of that.


class Level:
    """One scale. A candidate is due a step after it is found, so that its twins can follow it."""

    def __init__(self, scale: int, samples: int, bands: int, least_rows: int) -> None:
        self.scale, self.cells = scale, max(samples // scale, 1)
        self._learnt_rows = max(_LEARNT_LINES // scale, _LEARNT_ROWS)
        self._renewal_rows = max(_RENEWAL_LINES // scale, _RENEWAL_ROWS)
        self._step_rows, self._wait_rows = -(-STEP // scale), STEP // scale
        width = self.cells + PADDING
        depth = max(self._learnt_rows + 2 * self._step_rows, least_rows)
        self.ring = aligned_zeros((depth, bands + 1, width), np.float32)
        self._measures = np.zeros((screen.MEASURES, depth, width), np.float32)
        self._white = screen.white_ring(bands, self.cells)
        self._scratch = aligned_zeros((bands + 2, self.cells), np.float32)
        self._ground = np.zeros(1, GROUND)
        radii, floor = _SCREENS[min(scale, 3)]
        self._rays_and_floor = screen.ray_offsets(8, radii), floor
        self.step_cells = self._step_rows * self.cells
        most = int(_MOST_PEAKS * self.step_cells) + 64
        self._peaks = np.zeros((most, 2), np.intp)
        remembered = _REMEMBERED * -(-2 * most // (2 * _REMEMBERED))
        self._peaks = self._peaks[: remembered // 2]
        self._memory = aligned_zeros((context.REMEMBERED, remembered), np.float32)
        self._contrasts = np.zeros((remembered, context.CONTRAST_EVIDENCE), np.float32)
        self.restart()

    def restart(self) -> None:
        """Forget everything, for a stretch that doesn't adjoin the last."""
        self.rows = self._screened = self._learnt_at = self._found = self._judged = 0
        self._waiting: deque[tuple[int, int]] = deque()  # rows screened, candidates found by then
        self._memory.fill(0)

    def advance(self, ended: bool) -> Iterator[np.ndarray]:
        """Screen the new rows. Gives the candidates that are due, as places in the memory."""
        if not ended and self.rows <= RADIUS:
            return
        renewed = self.rows >= self._learnt_at + min(self._learnt_at, self._renewal_rows)
        if renewed:
            self._learnt_at = self.rows
            learn_ground(self.ring, max(self.rows - self._learnt_rows, 0), self.rows, self._ground)
        end = self.rows + screen.LAG * ended
        while self._screened < end:
            self._screen(min(self._screened + self._step_rows, end), renewed)
            renewed, due = False, self._judged
            wait = 0 if ended and self._screened == end else self._wait_rows
            while self._waiting and self._waiting[0][0] + wait <= self._screened:
                _, due = self._waiting.popleft()
            if due > self._judged:
                first, self._judged = self._judged, due
                yield np.arange(first, due) % len(self._contrasts)

    def contrasts(self, places: np.ndarray) -> np.ndarray:
        """The candidates' cheap evidence, (n, CONTRAST_EVIDENCE)."""
        return self._contrasts[places]

    def describe(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All their evidence, (n, EVIDENCE), and the seeds of their outlines."""
        ground = self._ground, self._learnt_at
        return describe_windows(
            self.ring, self.rows, *ground, self._memory, self._contrasts, places
        )

    @property
    def judged_rows(self) -> int:
        """How many rows have no candidate still to come."""
        return max(self._screened - screen.LAG - self._wait_rows, 0)

    @property
    def screen_scores(self) -> np.ndarray:
        """The ring of the screen's scores, (rows, cells + PADDING)."""
        return self._measures[screen.SCORE]

    def _screen(self, stop: int, renewed: bool) -> None:
        ring, ground, measures, peaks = self.ring, self._ground, self._measures, self._peaks
        span = self._screened, stop, self.rows
        count = screen.screen_rows(
            ring,
            ground,
            *span,
            renewed,
            *self._rays_and_floor,
            self._white,
            self._scratch,
            measures,
            peaks,
        )
        self._screened = stop
        if count:
            kept = self._found, self._memory, self._contrasts
            context.describe_contrast(
                ring, self.rows, self.scale, ground, measures, peaks[:count], *kept
            )
            self._found += count
            self._waiting.append((stop, self._found))


class Pyramid:
    """Keeps a `Level` for each scale. `pixels`, that of scale 1, is kept even if not searched."""

    def __init__(self, samples: int, bands: int, scales: Sequence[int]) -> None:
        self.scales = usable_scales(samples, scales)
        least, most = _FIRST_LINES
        self._first_lines = min(max(-(-_FIRST_PIXELS // samples // STEP) * STEP, least), most)
        coarsest = max(self.scales)
        # An outline starts a window's radius before its candidate, which waits for as many rows
        # after it, and then for the step to end. The finer scales wait a step more.
        self.lag = max((RADIUS + screen.LAG + 1) * coarsest + 2 * STEP, self._first_lines)
        self.pixels = Level(1, samples, bands, self.lag + 2 * STEP)
        levels = [self.pixels]
        self._pooled: list[tuple[Level, Level]] = []
        for scale in self.scales:
            if scale > 1:
                finer = next(level for level in reversed(levels) if scale % level.scale == 0)
                levels.append(Level(scale, samples, bands, (self.lag + 2 * STEP) // scale + 2))
                self._pooled.append((levels[-1], finer))
        self._levels = levels
        self.searched = [level for level in levels if level.scale in self.scales]

    def push(self, line: np.ndarray) -> bool:
        """Take a float32 (bands, samples) line. True if it is time for `candidates`."""
        pixels = self.pixels
        store_line(line, pixels.rows, pixels.ring)
        pixels.rows += 1
        return pixels.rows % STEP == 0 and pixels.rows >= self._first_lines

    def candidates(self, ended: bool = False) -> Iterator[tuple[Level, np.ndarray]]:
        """The candidates that are due. Describe each lot before asking for the next."""
        for level, finer in self._pooled:
            factor = level.scale // finer.scale
            rows = (self.pixels.rows + ended * (level.scale // 2)) // level.scale
            pool_rows(finer.ring, finer.rows, factor, level.rows, rows, level.ring)
            level.rows = rows
        for level in self.searched:
            if level.rows:
                for places in level.advance(ended):
                    yield level, places

    def restart(self) -> None:
        """Start a new stretch of lines."""
        for level in self._levels:
            level.restart()


def usable_scales(samples: int, scales: Sequence[int]) -> tuple[int, ...]:
    """Those with enough cells across the swath, or else the finest."""
    return tuple(scale for scale in scales if samples >= _LEAST_CELLS * scale) or (min(scales),)
