"""The correction stage.

raw ▶ references ▶ fill values and bands ▶ bin ▶ mask columns ▶ stripes, exposure ▶ detector
"""

import math
from collections.abc import Iterable

import numpy as np

from swathsift.stream.onboard.correct.arrays import LineLayout, Reducer, read_only
from swathsift.stream.onboard.correct.bad_values import BadValueRepair
from swathsift.stream.onboard.correct.filler import Filler
from swathsift.stream.onboard.correct.findings import Findings
from swathsift.stream.onboard.correct.gains import GainCorrector
from swathsift.stream.onboard.correct.lines import CorrectedLine, LineFormat
from swathsift.stream.onboard.correct.steps import CorrectionSteps
from swathsift.stream.records import Camera, References
from swathsift.stream.settings.correction import CorrectionSettings

__all__ = ["CorrectedLine", "Corrector", "LineFormat"]

_MOST_HELD_LINES, _MOST_HELD_BYTES = 15, 128 * 2**20


class Corrector:
    """Gives one corrected line for each raw one, in order.

    A flight's first lines wait, for no longer than the detector's own lag, so that they can be
    corrected with what all of them show.
    """

    def __init__(
        self,
        camera: Camera,
        settings: CorrectionSettings,
        references: References,
        wanted: LineFormat,
    ) -> None:
        self.bands = self.output_bands(camera, settings, wanted.bins)
        self._findings = Findings()
        self._layout = LineLayout(camera.bands, camera.samples, camera.dtype)
        dtype = self._layout.dtype
        self._held: list[tuple[np.ndarray, float | None]] = []
        self._surveyor: CorrectionSteps | None = None  # set while lines are held back for it
        if settings.raw:
            self._correct = _OnlyFinite(camera, dtype, self.bands, wanted, self._findings).correct
            return
        repair = BadValueRepair(camera, dtype, settings, references, self._findings)
        steps = CorrectionSteps(camera, repair, self.bands, wanted, self._findings)
        self._correct = steps.correct
        affordable = _MOST_HELD_BYTES // (camera.bands * camera.samples * dtype.itemsize)
        self._most_held = min(wanted.lag, _MOST_HELD_LINES, affordable)
        if self._most_held and steps.wants_survey:
            self._surveyor = steps

    @staticmethod
    def output_bands(camera: Camera, settings: CorrectionSettings, bins: int | None) -> int:
        return min(bins or camera.bands, camera.bands)

    def push(self, values: np.ndarray, exposure_us: float | None = None) -> Iterable[CorrectedLine]:
        """Take a raw (bands, samples) line; give the lines that are ready. Take them all."""
        values = self._layout.arrange(values)
        if self._surveyor is None:
            return (self._correct(values, exposure_us),)
        values = read_only(values.copy())
        self._held.append((values, exposure_us))
        self._surveyor.glance(values)
        return self._release(breaks=False) if len(self._held) > self._most_held else ()

    def flush(self) -> Iterable[CorrectedLine]:
        """Give any lines held back. The next line need not adjoin the last."""
        return self._release(breaks=True)

    def defects(self) -> list[str]:
        """A sentence for each kind of defect found so far."""
        return self._findings.sentences()

    def _release(self, breaks: bool) -> Iterable[CorrectedLine]:
        steps, held, self._held = self._surveyor, self._held, []
        if steps is None or not held:
            return ()
        ends_blank = steps.survey()
        # After a break the detector's window is empty again, so more lines can wait for free.
        if not (steps.wants_survey and (breaks or ends_blank)):
            self._surveyor = None
        return (steps.correct(values, exposure_us, surveyed=True) for values, exposure_us in held)


class _OnlyFinite:
    """For `--raw`: NaN and infinity would spoil every later score, so they are still mended."""

    def __init__(
        self, camera: Camera, dtype: np.dtype, bins: int, wanted: LineFormat, findings: Findings
    ) -> None:
        self._filler = Filler((camera.bands, camera.samples), dtype, math.nan, findings)
        self._reducer = Reducer(camera, dtype, bins, wanted)
        self._gain_corrector = GainCorrector(bins, camera.samples, self._reducer)
        self._rehearse = dtype.kind == "f"

    def correct(self, values: np.ndarray, exposure_us: float | None) -> CorrectedLine:
        if self._rehearse:
            self._rehearse = False
            self._filler.rehearse(values)
            self._gain_corrector.rehearse(self._reducer.reduce(values))
        values, mask = self._filler.fill(values, None, None, note=True)
        line = self._reducer.reduce(values)
        if mask is not None and mask.all():
            return CorrectedLine(line, mask, blank=True)
        return CorrectedLine(self._gain_corrector.level(line, mask, None), mask)
