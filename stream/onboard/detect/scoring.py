"""Raw lines to scores: the corrector and the detector as one stage."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from swathsift.stream.onboard.correct.arrays import either
from swathsift.stream.onboard.correct.corrector import CorrectedLine, Corrector, LineFormat
from swathsift.stream.onboard.detect.compose import build_scorer, detection_scales
from swathsift.stream.onboard.detect.scorer import detector_class
from swathsift.stream.records import Camera, References
from swathsift.stream.settings.detection import Settings

_STAND_IN = np.zeros(0, bool)  # in place of a mask, for a line that was made up


class Scoring:
    """Gives one row of scores for each line, in order, with NaN where a pixel was masked."""

    def __init__(
        self, camera: Camera, settings: Settings, references: References, loses_lines: bool = True
    ) -> None:
        """If lines can be lost, each must outlive its `push`, for a blend with the next."""
        self._loses_lines = loses_lines
        detector = detector_class(settings)
        bins = settings.bins or detector.default_bins
        bands = Corrector.output_bands(camera, settings, bins)
        self.scorer = build_scorer(camera.samples, bands, settings)
        untransformed = not settings.log and detection_scales(settings) == (1,)
        wanted = LineFormat(
            bins, detector.precision, detector.takes_narrow_types and untransformed, self.scorer.lag
        )
        self.corrector = Corrector(camera, settings, references, wanted)
        self._masks: deque[np.ndarray | None] = deque()  # of the rows still in the detector
        self._lost: deque[int] = deque()  # before each line still in the corrector
        self._previous: np.ndarray | None = None
        self._no_rows = np.empty((0, camera.samples), np.float32)

    def push(
        self, values: np.ndarray, exposure_us: float | None = None, lost: int = 0
    ) -> np.ndarray:
        """Take a raw (bands, samples) line; return the rows that became final.

        For `lost` lines before it, the detector gets blends of the lines on each side, which keep
        its window true to the ground's scale. They give no rows.
        """
        self._lost.append(lost)
        if lost:
            self._keep_previous_for_a_blend()
        return self._masked(self._score(self.corrector.push(values, exposure_us)))

    def flush(self) -> np.ndarray:
        """End a stretch of adjoining lines; return the rest of its rows."""
        blocks = [*self._score(self.corrector.flush()), self.scorer.flush()]
        self._previous = None
        return self._masked(blocks)

    def _score(self, lines: Iterable[CorrectedLine]) -> list[np.ndarray]:
        blocks = []
        for line in lines:
            lost = self._lost.popleft()
            if line.restart or line.blank:
                blocks.append(self.scorer.flush())
            elif lost and self._previous is not None:
                blocks += map(self.scorer.push, _blends(self._previous, line.values, lost))
                self._masks += [_STAND_IN] * lost
            if (retracted := line.retracted) is not None:
                self._masks = deque(
                    m if m is _STAND_IN else either(m, retracted) for m in self._masks
                )
            self._masks.append(line.mask)
            if line.blank:
                blocks.append(np.full((1, self._no_rows.shape[1]), np.nan, np.float32))
            else:
                blocks.append(self.scorer.push(line.values))
            self._previous = line.values if self._loses_lines and not line.blank else None
            if self._lost:
                self._keep_previous_for_a_blend()
        return blocks

    def _keep_previous_for_a_blend(self) -> None:
        """The corrector only lends a line until the next is taken."""
        if self._lost[0] and self._previous is not None:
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


def _blends(before: np.ndarray, after: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """Each is of the same Numba type as `after`, so that no kernel is compiled for them."""
    start = before.astype(np.result_type(before, np.float32))
    step = (after - start) / (count + 1)
    for place in range(1, count + 1):
        blend = start + place * step
        blend = (blend if after.dtype.kind == "f" else np.rint(blend)).astype(after.dtype)
        blend.flags.writeable = after.flags.writeable
        yield blend
