"""The correction stage."""

from dataclasses import dataclass

import numpy as np

from swathsift.stream.onboard.correct.arrays import Arranger, Binner, read_only
from swathsift.stream.onboard.correct.settings import CorrectionSettings
from swathsift.stream.records import Camera, References


@dataclass(frozen=True, slots=True)
class LineFormat:
    """What the detector wants its lines as."""

    bins: int | None  # None for all bands
    precision: type[np.floating]
    takes_integers: bool  # unbinned 8- and 16-bit data may stay uint16 or int16
    lag: int  # how many of a flight's first lines may be held back at no cost in delay


@dataclass(slots=True, eq=False)
class CorrectedLine:
    values: np.ndarray  # finite, C-ordered (bands, samples); valid until the next one is taken
    mask: np.ndarray | None  # bool (samples,), True where a pixel was made up; the caller's own
    restart: bool = False  # it doesn't adjoin the line before, as after an exposure step
    blank: bool = False  # no pixel was measured, so it is best treated as a lost line
    retracted: np.ndarray | None = None  # bool (samples,): mask in every row not yet given out


class Corrector:
    def __init__(
        self,
        camera: Camera,
        settings: CorrectionSettings,
        references: References,
        wanted: LineFormat,
    ) -> None:
        self.bands = self.output_bands(camera, settings, wanted.bins)
        shape = camera.bands, camera.samples
        self._arranger = Arranger(*shape, camera.dtype)
        self._binner = Binner(*shape, self._arranger.dtype, self.bands, wanted.precision)
        unbinned = wanted.takes_integers and self.bands == camera.bands
        self._passes = unbinned and camera.dtype in (np.uint16, np.int16)

    @staticmethod
    def output_bands(camera: Camera, settings: CorrectionSettings, bins: int | None) -> int:
        return min(bins or camera.bands, camera.bands)

    def push(self, values: np.ndarray, exposure_us: float | None = None) -> list[CorrectedLine]:
        """Take a raw (bands, samples) line; return the lines that are ready, in order."""
        values = self._arranger.arrange(values)
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            values = read_only(np.nan_to_num(values, posinf=0, neginf=0))
        return [CorrectedLine(values if self._passes else self._binner.bin(values), None)]

    def flush(self) -> list[CorrectedLine]:
        """Return any lines held back. The next line need not adjoin the last."""
        return []

    def defects(self) -> list[str]:
        """A sentence for each kind of defect found so far."""
        return []
