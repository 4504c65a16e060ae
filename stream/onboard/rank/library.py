"""The wanted and the ignored spectra: from files, and from the operator in flight."""

import logging
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.spectra.reader import MAX_SPECTRA, read_spectra
from swathsift.stream.onboard.lines.calibration import Calibration
from swathsift.stream.records import SpectrumFeedback
from swathsift.stream.settings.ranking import RankingSettings

log = logging.getLogger(__name__)

MAX_FEEDBACK = 16  # of each kind; the oldest gives way
LEAST_BANDS = 3  # one goes to brightness, and an angle needs two more


class Library:
    """Spectra are (bands,), in corrected units, and known in all of the `usable` bands."""

    def __init__(self, calibration: Calibration, settings: RankingSettings) -> None:
        self._calibration = calibration
        self.usable = calibration.good.copy()
        self._from_files = {True: self._read(settings.want), False: self._read(settings.ignore)}
        self._from_operator: dict[bool, deque[np.ndarray]] = {
            wanted: deque(maxlen=MAX_FEEDBACK) for wanted in (True, False)
        }

    def spectra(self, wanted: bool) -> list[np.ndarray]:
        """The wanted spectra, or else the ignored ones: the files' first, then the operator's."""
        return [*self._from_files[wanted], *self._from_operator[wanted]]

    def add_feedback(self, feedback: SpectrumFeedback) -> bool:
        """False if the spectrum doesn't suit this camera. The latest word on one holds."""
        spectrum = self._corrected(np.array(feedback.spectrum, float))
        if spectrum is None:
            log.warning("A spectrum from the ground doesn't suit this camera, so it is not used.")
            return False
        for wanted, spectra in self._from_operator.items():
            others = (known for known in spectra if not np.array_equal(known, spectrum))
            self._from_operator[wanted] = deque(others, MAX_FEEDBACK)
        self._from_operator[feedback.wanted].append(spectrum)
        return True

    def _corrected(self, raw: np.ndarray) -> np.ndarray | None:
        """The ground doesn't say which sample it is from, so it gets the swath's mean gains."""
        calibration = self._calibration
        if raw.shape != self.usable.shape:
            return None
        known = np.flatnonzero(self.usable & (np.abs(raw) < 1e30) & (raw != calibration.no_data))
        if len(known) < LEAST_BANDS:
            return None
        values = raw[known]
        if calibration.has_references:
            dark, response = calibration.dark.mean(axis=1), calibration.response.mean(axis=1)
            values = (values - dark[known]) / response[known]
        return np.interp(np.arange(len(raw)), known, values)

    def _read(self, paths: Sequence[Path]) -> list[np.ndarray]:
        camera, spectra = self._calibration.camera, []
        for path in paths:
            values = read_spectra(path, camera.bands).for_camera(camera)
            self.usable &= np.isfinite(values).all(axis=0)
            self._check_overlap(path)
            spectra += list(np.nan_to_num(values))
            if len(spectra) > MAX_SPECTRA:
                raise InputError(f"With {path} one list has more than {MAX_SPECTRA} spectra.")
        return spectra

    def _check_overlap(self, path: Path) -> None:
        shared, good = int(self.usable.sum()), int(self._calibration.good.sum())
        if shared < LEAST_BANDS:
            raise InputError(
                f"{path}: matching needs an overlap of {LEAST_BANDS} good bands among the camera "
                f"and all the spectra, and there are {shared}."
            )
        if 2 * shared < good:
            log.warning("With %s, only %d of %d good bands are matched.", path, shared, good)
