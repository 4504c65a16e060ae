"""The detector for Python users."""

import operator

import numpy as np
import numpy.typing as npt

from swathsift.stream.errors import InputError
from swathsift.stream.limits import check_line_shape
from swathsift.stream.onboard.correct.corrector import Corrector
from swathsift.stream.onboard.detect.detector import Detector
from swathsift.stream.onboard.lines.calibration import Calibration
from swathsift.stream.records import Camera, References
from swathsift.stream.settings.detection import resolve_settings


class LineDetector:
    """Corrects and scores lines one at a time, as the pipeline does.

    Options are the command line's detection flags, with underscores:
    `LineDetector(1024, 224, detector="rx", bins=16)`. Bad options or lines raise ValueError.
    """

    def __init__(self, samples: int, bands: int, **options: object) -> None:
        self._shape = (operator.index(samples), operator.index(bands))
        self._settings = resolve_settings(options)
        self._start(np.dtype(np.uint16))  # the usual type; the first line may bring another
        self._started = False

    @property
    def lag(self) -> int:
        """How many more lines must be pushed before a line's scores come out."""
        return self._detector.lag

    def push(self, line: npt.ArrayLike) -> np.ndarray:
        """Take a (samples, bands) line; return the rows that became final, (n, samples).

        Rows are float32, NaN where a pixel was masked, and the caller's own.
        """
        values = np.asarray(line)
        if values.shape != self._shape:
            raise InputError(
                f"A line must be (samples, bands) = {self._shape}, not {values.shape}."
            )
        if values.dtype != self._dtype:
            values = self._converted(values)
        self._started = True
        return self._detector.score(self._corrector.push(values.T))

    def flush(self) -> np.ndarray:
        """Return the last rows. Lines pushed afterwards start a new window."""
        return self._detector.score(self._corrector.flush(), last=True)

    def _start(self, dtype: np.dtype) -> None:
        check_line_shape(*self._shape, dtype)
        self._dtype = dtype
        camera = Camera(*self._shape, dtype)
        self._detector = Detector(camera, self._settings)
        calibration = Calibration(camera, self._settings, References())
        self._corrector = Corrector(calibration, self._detector.line_format)

    def _converted(self, values: np.ndarray) -> np.ndarray:
        native = values.dtype.newbyteorder("=")
        if not self._started and native != self._dtype:
            self._start(native)
        if not np.can_cast(native, self._dtype):
            raise InputError(f"The first line was {self._dtype}, which can't hold this {native}.")
        return values.astype(self._dtype)
