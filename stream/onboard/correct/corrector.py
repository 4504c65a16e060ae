"""The correction stage.

raw ▶ references ▶ fill values and bands ▶ bin ▶ mask columns ▶ stripes, exposure ▶ detector
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from swathsift.stream.onboard.correct.arrays import Arranger, Binner, SoundPixels, either, read_only
from swathsift.stream.onboard.correct.columns import LEAST_LINES, ColumnWatch
from swathsift.stream.onboard.correct.exposure import ExposureWatch
from swathsift.stream.onboard.correct.filler import Filler
from swathsift.stream.onboard.correct.findings import Defect, Findings
from swathsift.stream.onboard.correct.leveller import Leveller
from swathsift.stream.onboard.correct.lines import CorrectedLine, LineFormat
from swathsift.stream.onboard.correct.mender import Mender
from swathsift.stream.onboard.correct.screen import MANY_SAMPLES
from swathsift.stream.onboard.correct.settings import CorrectionSettings
from swathsift.stream.onboard.correct.stripes import StripeWatch
from swathsift.stream.records import Camera, References

__all__ = ["CorrectedLine", "Corrector", "LineFormat"]

_MOST_HELD_LINES, _MOST_HELD_BYTES = 15, 128 * 2**20
_COARSE_BINS = 4


class Corrector:
    """Gives one corrected line for each raw one, in order."""

    def __init__(
        self,
        camera: Camera,
        settings: CorrectionSettings,
        references: References,
        wanted: LineFormat,
    ) -> None:
        bands, samples = camera.bands, camera.samples
        self.bands = self.output_bands(camera, settings, wanted.bins)
        self._findings = Findings()
        self._arranger = Arranger(bands, samples, camera.dtype)
        dtype = self._arranger.dtype
        self._raw = (
            Filler((bands, samples), dtype, math.nan, self._findings) if settings.raw else None
        )
        if not settings.raw:
            self._mender = Mender(camera, dtype, settings, references, self._findings)
            dtype = self._mender.dtype

        self._binner = None
        if not (wanted.takes_integers and self.bands == bands and dtype in (np.uint16, np.int16)):
            self._binner = Binner(bands, samples, self.bands, dtype, wanted.precision)
            dtype = np.dtype(wanted.precision)
        self._leveller = Leveller(self.bands, samples, dtype)

        watchable = samples >= MANY_SAMPLES and not settings.raw
        coarse_bins = min(_COARSE_BINS, self.bands)
        self._coarse = Binner(self.bands, samples, coarse_bins, dtype, np.float32)
        self._columns = ColumnWatch(bands, samples) if watchable else None
        self._stripes = StripeWatch(self.bands, samples) if watchable else None
        self._exposure = ExposureWatch(reads_data=watchable)
        self._sound = SoundPixels(samples)

        affordable = _MOST_HELD_BYTES // (bands * samples * self._arranger.dtype.itemsize)
        self._most_held = min(wanted.lag, _MOST_HELD_LINES, affordable) if watchable else 0
        self._held: list[tuple[np.ndarray, float | None]] = []
        self._holding = self._most_held > 0
        self._surveyed = 0

    @staticmethod
    def output_bands(camera: Camera, settings: CorrectionSettings, bins: int | None) -> int:
        return min(bins or camera.bands, camera.bands)

    def push(self, values: np.ndarray, exposure_us: float | None = None) -> Iterable[CorrectedLine]:
        """Take a raw (bands, samples) line; give the lines that are ready. Take them all."""
        values = self._arranger.arrange(values)
        if self._raw is not None:
            return (self._only_finite(self._raw, values),)
        if not self._holding:
            return (self._correct(values, exposure_us, learn=True),)
        self._held.append((read_only(values.copy()), exposure_us))
        return self._release(adjoins=True) if len(self._held) > self._most_held else ()

    def flush(self) -> Iterable[CorrectedLine]:
        """Give any lines held back. The next line need not adjoin the last."""
        return self._release(adjoins=False) if self._held else ()

    def defects(self) -> list[str]:
        """A sentence for each kind of defect found so far."""
        return self._findings.sentences()

    def _only_finite(self, filler: Filler, values: np.ndarray) -> CorrectedLine:
        values, mask = filler.fill(values, None, None, note=True)
        line = self._bin(values)
        if mask is not None and mask.all():
            return CorrectedLine(line, mask, blank=True)
        return CorrectedLine(self._leveller.level(line, mask, None), mask)

    def _correct(self, values: np.ndarray, exposure_us: float | None, learn: bool) -> CorrectedLine:
        columns, stripes, exposure = self._columns, self._stripes, self._exposure
        values, mask = self._mender.mend(values, columns and columns.bad, learn=learn, note=True)
        line = self._bin(values)
        if mask is not None and mask.all():
            return CorrectedLine(line, mask, blank=True)
        coarse, retracted, gains = self._coarse.bin(line), None, None
        if columns is not None and stripes is not None:
            if learn:
                retracted = self._watch_columns(columns, coarse, mask, self._mender.roughness)
            mask = either(mask, None if columns.bad is None else columns.bad.copy())
            if mask is not None and mask.all():
                return CorrectedLine(line, mask, blank=True)
            if learn:
                stripes.watch(line, self._sound.of(mask))
            gains = stripes.gains
            if gains is not None:
                self._findings.note(Defect.STRIPES)
        exposure.watch(coarse, mask, exposure_us)
        restart = not exposure.exact
        if exposure.stepped:
            self._findings.note(Defect.EXPOSURE)
        if exposure.gain != 1 and not self._leveller.holds(
            line, mask, exposure.gain, exposure.offset
        ):
            exposure.rebase()
            restart = True
        line = self._leveller.level(line, mask, gains, exposure.gain, exposure.offset)
        return CorrectedLine(line, either(mask, retracted), restart, retracted=retracted)

    def _bin(self, values: np.ndarray) -> np.ndarray:
        return values if self._binner is None else self._binner.bin(values)

    def _watch_columns(
        self, columns: ColumnWatch, coarse: np.ndarray, mask: np.ndarray | None, rough: np.ndarray
    ) -> np.ndarray | None:
        before = columns.bad
        retracted = columns.watch(coarse, self._sound.of(mask), self._mender.screen.flat, rough)
        if columns.bad is not before and columns.bad is not None and not self._holding:
            self._findings.note(Defect.COLUMNS, columns.bad)
        return retracted

    def _release(self, adjoins: bool) -> Iterator[CorrectedLine]:
        """Learn from all the held lines, a kind of defect at a time, before correcting any."""
        held, self._held = self._held, []
        columns, stripes, mender = self._columns, self._stripes, self._mender
        assert columns is not None and stripes is not None
        roughness = [mender.survey(values) for values, _ in held]
        mender.adopt_verdicts(None, note=False)
        blank = False
        for (values, _), rough in zip(held, roughness, strict=True):
            values, mask = mender.mend(values, None, learn=False, note=False)
            blank = mask is not None and bool(mask.all())
            if not blank:
                self._surveyed += 1
                self._watch_columns(columns, self._coarse.bin(self._bin(values)), mask, rough)
        mender.adopt_verdicts(columns.bad, note=True)
        if columns.bad is not None:
            self._findings.note(Defect.COLUMNS, columns.bad)
        for values, _ in held:
            values, mask = mender.mend(values, columns.bad, learn=False, note=False)
            if mask is None or not mask.all():
                stripes.survey(self._bin(values), self._sound.of(either(mask, columns.bad)))
        # After a break the detector's window is empty again, so more lines can wait for free.
        self._holding = self._surveyed < LEAST_LINES and (blank or not adjoins)
        return (self._correct(values, exposure_us, learn=False) for values, exposure_us in held)
