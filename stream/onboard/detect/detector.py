"""The detect stage: a scorer, with what lost lines and masked pixels mean for its rows."""

import time
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.detect.compose import build_scorer, detector_class
from swathsift.stream.onboard.lines.handover import (
    MAX_REGION_LINES,
    CorrectedLine,
    LineFormat,
    ScoredLine,
    either,
)
from swathsift.stream.records import Camera, Line, Region
from swathsift.stream.settings.detection import Settings, detection_scales

_ADJOINING = 2  # lost lines after which the ground still adjoins
_BLENDED = 14  # lost lines that a window can span; after more, it starts afresh
_DOUBTFUL = 7  # lines on each side of a gap, whose windows reach into it
_STAND_IN = np.zeros(0, bool)  # in place of a mask, for a line that was made up


class Detector:
    """Gives one row of scores for each line, in order, with NaN where a pixel was masked.

    `lag` is the pipeline's one figure for how many lines later that is.
    """

    def __init__(self, camera: Camera, settings: Settings) -> None:
        method = detector_class(settings)
        bins = settings.bins or method.default_bins
        self.scales = detection_scales(settings)
        self._scorer = build_scorer(
            camera.samples, min(bins or camera.bands, camera.bands), settings
        )
        self.lag, self.default_threshold = self._scorer.lag, self._scorer.default_threshold
        narrow = method.takes_narrow_types and not settings.log and self.scales == (1,)
        self.line_format = LineFormat(bins, method.precision, narrow, self.lag)
        self._own_regions = getattr(self._scorer, "regions", None)
        self.finds_regions = self._own_regions is not None
        self._gaps = _Gaps(method.edge_doubt)
        self._expected: deque[tuple[Line, int]] = deque()  # with how many were lost before each
        self._unscored: deque[Line] = deque()
        self._masks: deque[np.ndarray | None] = deque()  # of the rows still in the scorer
        self._previous: np.ndarray | None = None
        self._no_rows = np.empty((0, camera.samples), np.float32)
        # The run, `seq` and time of the lines that the scorer was given last, and their count.
        self._given: deque[tuple[str, int, int | None]] = deque(
            maxlen=self.lag + MAX_REGION_LINES**2
        )
        self._given_count = 0

    def expect(self, line: Line) -> bool:
        """Learn of a raw line before it is corrected. False if `flush` must come first.

        For a few lost lines the scorer gets blends of those on each side, which keep its window
        true to the ground's scale and give no rows. No window can span more.
        """
        lost = self._gaps.bridge(line.seq)
        self._expected.append((line, lost or 0))
        self._unscored.append(line)
        if lost:
            self._keep_previous_for_a_blend()
        return lost is not None

    def push(self, lines: Iterable[CorrectedLine]) -> list[ScoredLine]:
        """Take the expected lines that the corrector has ready. Returns the rows now final."""
        return self._with_lines(self.score(lines))

    def flush(self, lines: Iterable[CorrectedLine]) -> list[ScoredLine]:
        """Take the corrector's last lines, and empty the window."""
        return self._with_lines(self.score(lines, last=True))

    def score(self, lines: Iterable[CorrectedLine], last: bool = False) -> np.ndarray:
        """Only the scores, float32 (n, samples). If no line can be lost, `expect` is needless."""
        blocks = []
        for line in lines:
            raw, lost = self._expected.popleft() if self._expected else (None, 0)
            if line.restart or line.blank:
                blocks.append(self._scorer.flush())
            elif raw and lost and self._previous is not None:
                blocks += map(self._scorer.push, _blends(self._previous, line.values, lost))
                self._masks += [_STAND_IN] * lost
                self._note_given(raw, range(raw.seq - lost, raw.seq))
            if (retracted := line.retracted) is not None:
                self._masks = deque(
                    m if m is _STAND_IN else either(m, retracted) for m in self._masks
                )
            self._masks.append(line.mask)
            if line.blank:
                blocks.append(np.full((1, self._no_rows.shape[1]), np.nan, np.float32))
            else:
                blocks.append(self._scorer.push(line.values))
                if raw and self.finds_regions:
                    self._note_given(raw, [raw.seq])
            self._previous = line.values if raw and not line.blank else None
            if self._expected:
                self._keep_previous_for_a_blend()
        if last:
            blocks.append(self._scorer.flush())
            self._previous = None
        return self._masked(blocks)

    def regions(self, threshold: float | None) -> list[Region]:
        """If it `finds_regions`: the new ones that score above the threshold."""
        found = map(self._as_region, self._own_regions() or ()) if self._own_regions else ()
        return [each for each in found if each.score > (threshold or self.default_threshold)]

    def _as_region(self, outline: tuple[float, ...]) -> Region:
        top, bottom, left, right, line, sample, pixels = map(int, (*outline[:6], outline[7]))
        first = self._given_count - len(self._given)
        in_swath = 0 <= left <= sample <= right < self._no_rows.shape[1]
        if not (in_swath and first <= top <= line <= bottom < self._given_count):
            raise InputError(f"The detector gave a region outside its recent lines: {outline}.")
        (run, top, _), (_, bottom, _), (_, line, time_ns) = (
            self._given[number - first] for number in (top, bottom, line)
        )
        return Region(
            run, top, bottom, left, right, line, sample, float(outline[6]), pixels, time_ns
        )

    def _note_given(self, line: Line, seqs: Iterable[int]) -> None:
        for seq in seqs:
            self._given.append((line.run, seq, line.time_ns))
            self._given_count += 1

    def _with_lines(self, rows: np.ndarray) -> list[ScoredLine]:
        scored, gaps, now_ns = [], self._gaps, time.monotonic_ns()
        for row in rows:
            line = self._unscored.popleft()
            follows_gap = gaps.is_first_after_one(line.seq)
            scored.append(ScoredLine(line, row, follows_gap, gaps.doubt(line.seq), now_ns))
        return scored

    def _keep_previous_for_a_blend(self) -> None:
        """The corrector only lends a line until the next is taken."""
        if self._expected[0][1] and self._previous is not None:
            self._previous = self._previous.copy()

    def _masked(self, blocks: list[np.ndarray]) -> np.ndarray:
        rows = blocks[0] if len(blocks) == 1 else np.concatenate([self._no_rows, *blocks])
        if len(rows) == 1 and self._masks[0] is None:  # nearly every line
            self._masks.popleft()
            return rows
        stand_ins = []
        for index in range(len(rows)):
            mask = self._masks.popleft()
            if mask is _STAND_IN:
                stand_ins.append(index)
            elif mask is not None:
                rows[index, mask] = np.nan
        return np.delete(rows, stand_ins, axis=0) if stand_ins else rows


class _Gaps:
    """Learns of gaps as lines arrive, and is asked about them as those lines are scored."""

    def __init__(self, edge_doubt: float) -> None:
        self._edge_doubt = edge_doubt
        self._next_seq = 0
        self._doubtful: deque[range] = deque()  # each gap with its sides, until those are scored

    def bridge(self, seq: int) -> int | None:
        """How many blended lines must come before this one; None if no window can span them."""
        lost = seq - self._next_seq if self._next_seq else 0
        self._next_seq = seq + 1
        if lost <= _ADJOINING:
            return 0
        self._doubtful.append(range(seq - lost - _DOUBTFUL, seq + _DOUBTFUL))
        return lost if lost <= _BLENDED else None

    def is_first_after_one(self, seq: int) -> bool:
        return bool(self._doubtful) and any(seq == gap.stop - _DOUBTFUL for gap in self._doubtful)

    def doubt(self, seq: int) -> float:
        """The factor on this line's threshold. Ask in order."""
        while self._doubtful and seq >= self._doubtful[0].stop:
            self._doubtful.popleft()
        if not self._doubtful:
            return 1.0
        return self._edge_doubt ** min(2, sum(seq in gap for gap in self._doubtful))


def _blends(before: np.ndarray, after: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """Each is of the same Numba type as `after`, so that no kernel is compiled for them."""
    start = before.astype(np.result_type(before, np.float32))
    step = (after - start) / (count + 1)
    for place in range(1, count + 1):
        blend = start + place * step
        blend = (blend if after.dtype.kind == "f" else np.rint(blend)).astype(after.dtype)
        blend.flags.writeable = after.flags.writeable
        yield blend
