"""Finds the lines that came but show no ground. They are still scored, in case it is wrong."""

import math

import numpy as np

from swathsift.kernels.gate import blindness as kernel
from swathsift.stream.onboard.lines.calibration import Calibration
from swathsift.stream.records import Blindness, Line

SPELL_LINES = 8  # in a row; fewer may be a resampled scene's repeats, or a dark pool
_PLACES, _VALUES = 16, 8
_REMEMBERED_LINES = 16  # a frozen driver may go round its buffers
_MOST_BLACK, _BLACK_SHARE = 256.0, 1 / 16  # a black level, in counts and of the full scale
_KINDS: dict[int, Blindness] = {
    kernel.BLANK: "blank",
    kernel.SATURATED: "saturated",
    kernel.FROZEN: "frozen",
    kernel.DARK: "dark",
}


class BlindnessWatch:
    """Reads 128 values of each line. `kind` is None unless the camera is in a blind spell."""

    def __init__(self, calibration: Calibration) -> None:
        camera = calibration.camera
        good = np.flatnonzero(calibration.good) if calibration.good.any() else np.zeros(1, int)
        bands = good[((np.arange(_VALUES) + 0.5) * len(good) / _VALUES).astype(int)]
        # With too few bands, a place takes each from several pixels.
        beside = np.arange(_VALUES) - bands.searchsorted(bands)
        middles = ((np.arange(_PLACES) + 0.5) * camera.samples / _PLACES).astype(int)
        first = int(camera.frame_counter and camera.samples > 1)
        samples = (middles[:, None] + beside) % (camera.samples - first) + first
        self._sampled = np.broadcast_to(bands, samples.shape).copy(), samples
        is_counts = camera.dtype.kind != "f"
        self._of_camera = (
            calibration.dark[self._sampled].astype(float),
            calibration.no_data,
            calibration.saturation,
            min(_MOST_BLACK, _BLACK_SHARE * calibration.saturation) if is_counts else -math.inf,
            np.zeros(kernel.MEMORY),
        )
        self._recent = np.full((_REMEMBERED_LINES, _PLACES, _VALUES), np.nan)
        self._newest = 0
        self._suspects: list[int] = []  # led by the line before them, which they are compared with
        self.kind: Blindness | None = None

    def push(self, line: Line) -> list[int]:
        """Take the next line. Returns those that are now known to be blind."""
        self._newest = newest = (self._newest + 1) % _REMEMBERED_LINES
        self._recent[newest] = line.values[self._sampled]
        verdict = kernel.judge(self._recent, newest, *self._of_camera)
        if verdict == kernel.SIGHTED:
            self.kind, self._suspects = None, [line.seq]
            return []
        self._suspects.append(line.seq)
        if self.kind is None and len(self._suspects) <= SPELL_LINES:
            return []
        blind, self._suspects, self.kind = self._suspects, [], _KINDS[verdict]
        return blind

    def unsure_from(self) -> float:
        """The first line that may yet prove blind, or infinity."""
        return self._suspects[0] if self._suspects else math.inf
