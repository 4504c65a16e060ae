"""Builds the scorer that the settings describe."""

from swathsift.stream.onboard.detect.scorer import Scorer, detector_class
from swathsift.stream.onboard.settings import Settings


def build_scorer(samples: int, bands: int, settings: Settings) -> Scorer:
    return detector_class(settings)(samples, bands, settings)


def detection_scales(settings: Settings) -> tuple[int, ...]:
    """The pixel binnings that are scored, finest first."""
    return settings.scales
