"""Made-up ground, and a corrector run over a whole cube."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from swathsift.stream.onboard.correct.corrector import Corrector
from swathsift.stream.onboard.lines.calibration import Calibration
from swathsift.stream.onboard.lines.handover import LineFormat
from swathsift.stream.records import Camera, References
from swathsift.stream.settings.detection import resolve_settings

ALL_BANDS = LineFormat(None, np.float32, False, 7)
NARROW_TYPES = LineFormat(None, np.float64, True, 7)
EACH_DETECTOR = pytest.mark.parametrize(
    "options", [{}, {"detector": "gmrf"}], ids=["default", "gmrf"]
)


def ground(lines=40, samples=64, bands=24, dtype=np.uint16):
    """Two materials in smooth patches, with an absorption band and a little noise."""
    random = np.random.default_rng(0)
    patches = gaussian_filter(random.normal(size=(lines, samples, 2)), (1.5, 1.5, 0))
    spectra = np.array([np.linspace(400, 900, bands), np.linspace(600, 300, bands)])
    spectra[:, bands // 3] *= 0.6
    return (np.exp(0.5 * patches) @ spectra + random.normal(0, 8, (lines, samples, bands))).astype(
        dtype
    )


def assert_finds(regions, targets):
    """One region on each (line, sample), and no other."""
    boxes = [(r.line_min, r.line_max, r.sample_min, r.sample_max) for r in regions]
    hits = [[a <= y <= b and c <= x <= d for a, b, c, d in boxes] for y, x in targets]
    assert len(boxes) == len(targets) and all(map(any, hits)), boxes


@dataclass
class Corrected:
    cube: np.ndarray  # (lines, samples, bands)
    masks: np.ndarray
    restarts: list[int]
    blanks: list[int]
    retractions: dict[int, list[int]]
    defects: str

    @property
    def masked_columns(self):
        return np.flatnonzero(self.masks.any(axis=0)).tolist()


def corrector_for(cube, wanted=ALL_BANDS, references=None, camera=None, **options):
    camera = Camera(*cube.shape[1:], cube.dtype, **(camera or {}))
    calibration = Calibration(camera, resolve_settings(options), references or References())
    return Corrector(calibration, wanted)


def correct(cube, exposures=None, **arguments):
    corrector = corrector_for(cube, **arguments)
    values, lines = [], []

    def take(ready):
        for line in ready:
            values.append(line.values.T.copy())
            lines.append(line)

    for index, line in enumerate(cube):
        take(corrector.push(line.T, exposures and exposures[index]))
    take(corrector.flush())
    unmasked = np.zeros(cube.shape[1], bool)
    return Corrected(
        np.stack(values),
        np.stack([unmasked if line.mask is None else line.mask for line in lines]),
        [i for i, line in enumerate(lines) if line.restart],
        [i for i, line in enumerate(lines) if line.blank],
        {
            i: np.flatnonzero(line.retracted).tolist()
            for i, line in enumerate(lines)
            if line.retracted is not None
        },
        " ".join(corrector.defects()),
    )
