"""Raw lines to scores: the corrector and the detector as one stage."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from swathsift.stream.onboard.correct.corrector import CorrectedLine, Corrector, LineFormat
from swathsift.stream.onboard.detect.compose import build_scorer, detection_scales
from swathsift.stream.onboard.detect.scorer import detector_class
from swathsift.stream.onboard.settings import Settings
from swathsift.stream.records import Camera, References


class Scoring:
    """Gives one row of scores for each line, in order, with NaN where a pixel was masked."""

    def __init__(self, camera: Camera, settings: Settings, references: References) -> None:
        detector = detector_class(settings)
        bins = settings.bins or detector.default_bins
        bands = Corrector.output_bands(camera, settings, bins)
        self.scorer = build_scorer(camera.samples, bands, settings)
        untransformed = not settings.log and detection_scales(settings) == (1,)
        wanted = LineFormat(
            bins, detector.precision, detector.takes_integers and untransformed, self.scorer.lag
        )
        self.corrector = Corrector(camera, settings, references, wanted)
        self._masks: deque[np.ndarray | None] = deque()
        self._no_rows = np.empty((0, camera.samples), np.float32)

    def push(self, values: np.ndarray, exposure_us: float | None = None) -> np.ndarray:
        """Take a raw (bands, samples) line; return the rows that became final."""
        return self._masked(self._score(self.corrector.push(values, exposure_us)))

    def flush(self) -> np.ndarray:
        """End a stretch of adjoining lines; return the rest of its rows."""
        return self._masked([*self._score(self.corrector.flush()), self.scorer.flush()])

    def _score(self, lines: Iterable[CorrectedLine]) -> list[np.ndarray]:
        blocks = []
        for line in lines:
            if line.restart or line.blank:
                blocks.append(self.scorer.flush())
            if line.retracted is not None:
                retracted = line.retracted
                self._masks = deque(retracted if m is None else m | retracted for m in self._masks)
            self._masks.append(line.mask)
            if line.blank:
                blocks.append(np.full((1, self._no_rows.shape[1]), np.nan, np.float32))
            else:
                blocks.append(self.scorer.push(line.values))
        return blocks

    def _masked(self, blocks: list[np.ndarray]) -> np.ndarray:
        rows = blocks[0] if len(blocks) == 1 else np.concatenate([self._no_rows, *blocks])
        for index in range(len(rows)):
            mask = self._masks.popleft()
            if mask is not None:
                rows[index, mask] = np.nan
        return rows
