"""Builds the scorer that the settings describe."""

import dataclasses
import math

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.detect.logarithm import LogScorer
from swathsift.stream.onboard.detect.pyramid import Pyramid
from swathsift.stream.onboard.detect.scorer import Scorer, detector_class
from swathsift.stream.settings.detection import Settings

_COARSEST_OCTAVE = 6  # scale 64
_WIDEST_TARGET = 400  # about 6 cells at scale 64


def build_scorer(samples: int, bands: int, settings: Settings) -> Scorer:
    """The detector, on a pyramid and on logarithms where the settings ask for them."""
    detector, scales = detector_class(settings), detection_scales(settings)

    def at_scale(cells: int, scale: int) -> Scorer:
        own = dataclasses.replace(settings, scales=(scale,), target_size=None)
        return detector(cells, bands, own)

    if scales == (1,):
        scorer = at_scale(samples, 1)
    else:
        scorer = Pyramid(at_scale, scales, samples, bands, detector.precision)
    return LogScorer(scorer, samples, bands, detector.precision) if settings.log else scorer


def detection_scales(settings: Settings) -> tuple[int, ...]:
    """The pixel binnings that are scored, finest first.

    For a target's size it is the power of two at which the target best fills the target window,
    and for a range of sizes every power of two between those of its ends.
    """
    if settings.target_size is None:
        return settings.scales
    smallest, largest = settings.target_size[0], settings.target_size[-1]
    if largest > _WIDEST_TARGET:
        raise InputError(
            f"--target-size must be at most {_WIDEST_TARGET} pixels, not {largest:g}: "
            "bin the camera or fly higher."
        )
    finest, coarsest = (
        min(round(math.log2(max(size / settings.target_window, 1))), _COARSEST_OCTAVE)
        for size in (smallest, largest)
    )
    return tuple(2**octave for octave in range(finest, coarsest + 1))
