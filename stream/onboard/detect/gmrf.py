"""The GMRF detector of Schweizer and Moura, line by line."""

from typing import ClassVar

import numpy as np

from swathsift.kernels.gmrf.model import Windows
from swathsift.kernels.gmrf.window import RollingWindow
from swathsift.stream.errors import InputError
from swathsift.stream.onboard.settings import Settings


class GmrfScorer:
    """How badly the centre of a window fits a Markov field estimated from the rest of it."""

    default_threshold = 5.0
    default_bins: ClassVar[int | None] = None
    precision: ClassVar[type[np.floating]] = np.float64
    takes_integers: ClassVar[bool] = True

    def __init__(self, samples: int, bands: int, settings: Settings) -> None:
        self._windows = _checked_windows(settings)
        self._shape, self._estimator = (samples, bands), settings.estimator
        self.lag = settings.window // 2
        self._window: RollingWindow | None = None  # until the first line gives its dtype
        self._loaded = 0
        self._no_rows = np.empty((0, samples), np.float32)

    def push(self, line: np.ndarray) -> np.ndarray:
        if self._window is None:
            self._window = RollingWindow(*self._shape, line.dtype, self._windows, self._estimator)
        self._window.load(line, self._loaded)
        self._loaded += 1
        if self._loaded <= self.lag:
            return self._no_rows.copy()
        return self._window.score(self._loaded - 1 - self.lag, self._loaded)

    def flush(self) -> np.ndarray:
        loaded, self._loaded = self._loaded, 0
        if self._window is None:
            return self._no_rows.copy()
        waiting = range(max(loaded - self.lag, 0), loaded)
        return np.concatenate([self._no_rows, *(self._window.score(i, loaded) for i in waiting)])


def _checked_windows(settings: Settings) -> Windows:
    windows = Windows(
        settings.window, settings.target_window, settings.markov_window, settings.guard
    )
    markov = windows.markov
    if markov % 2 == 0:
        raise InputError(
            f"--markov-window must be odd, so that blocks have a centre, not {markov}."
        )
    for flag, side in ("--window", windows.processing), ("--target-window", windows.target):
        if side % (2 * markov) != markov:
            raise InputError(
                f"{flag} must be an odd multiple of --markov-window {markov}, such as "
                f"{side - side % (2 * markov) + markov}, not {side}."
            )
    if windows.processing <= windows.hole:
        raise InputError(
            f"--window {windows.processing} leaves no clutter around --target-window "
            f"{windows.target} with --guard {windows.guard}: it must be at least "
            f"{windows.hole + 2 * markov}."
        )
    return windows
