"""Training on a labelled stack, in two passes over its strips."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.fields.separable.classifier import fit_classifier
from swathsift.kernels.fields.separable.label_field import UNKNOWN, Patterns, count_patterns
from swathsift.kernels.fields.separable.model import CASES, SITES, Moments
from swathsift.stream.analysis.landcover.features import Features, choose_features
from swathsift.stream.analysis.landcover.model import LandCoverModel
from swathsift.stream.analysis.landcover.stack import Stack, label_strips, with_margins
from swathsift.stream.analysis.landcover.survey import Sample, survey
from swathsift.stream.errors import InputError
from swathsift.stream.formats.geo.rasters import Raster
from swathsift.stream.formats.reading import naming

log = logging.getLogger(__name__)

_ENOUGH_PIXELS = 10
_VARIANCE_FLOOR = 1e-6  # of each value's own, for bands or dates that repeat each other


@dataclass(frozen=True)
class TrainingOptions:
    case: str = "separable"
    plain: bool = False
    bins: int | None = None
    components: int | None = None


def train(stack: Stack, labels: Raster, options: TrainingOptions) -> LandCoverModel:
    lines = stack.strip_lines()
    samples = survey(
        zip(stack.strips(lines), label_strips(labels, lines), strict=True), labels.path
    )
    seen = [sample.pixels for label, sample in samples.items() if label and sample.count]
    if not seen:
        raise InputError(f"{labels.path} labels no pixel at which {stack} has data.")
    with naming(labels.path):
        features = choose_features(seen, options.bins, options.components)
    found = np.array([label for label in samples if label])
    moments, patterns = _gather(stack, labels, features, found)
    kept = _large_enough(found, moments, *features.shape)
    if len(kept) < 2:
        raise InputError(f"{labels.path} has fewer than two classes with enough clear pixels.")
    examples = {label: features.of(sample.pixels) for label, sample in samples.items()}
    classifier = fit_classifier(
        [moments[index] for index in kept],
        _among(patterns, kept),
        [examples[label] for label in found[kept]],
        _overall_covariance(examples, samples),
        CASES[options.case],
        options.plain,
    )
    return LandCoverModel(options.case, found[kept], features, classifier)


def _gather(
    stack: Stack, labels: Raster, features: Features, found: np.ndarray
) -> tuple[list[Moments], Patterns]:
    moments = [Moments.empty(*features.shape) for _ in found]
    patterns: Patterns = Counter()
    for values, classes in _labelled_strips(stack, labels, features, found):
        complete, centres = ~np.isnan(values).any(axis=2), classes != UNKNOWN
        centres[[0, -1]] = False
        patterns += count_patterns(classes, centres)
        for index in np.unique(classes[centres]):
            # Most neighbours are alike, so an unlabelled one is taken to be: without that,
            # scattered training pixels would say nothing of the interactions.
            own = classes == index
            alike = (own | (classes == UNKNOWN)) & complete
            moments[index].add(values, centres & own & complete, alike)
    return moments, patterns


def _labelled_strips(
    stack: Stack, labels: Raster, features: Features, found: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    lines = stack.strip_lines(2 * SITES * int(np.prod(features.shape)))  # sums are float64
    values = map(features.of, stack.strips(lines))
    classes = (
        np.where(strip, np.searchsorted(found, strip), UNKNOWN)
        for strip in label_strips(labels, lines)
    )
    return zip(with_margins(values, np.nan), with_margins(classes, UNKNOWN), strict=True)


def _large_enough(found: np.ndarray, moments: list[Moments], dates: int, bands: int) -> list[int]:
    least = max(dates + 1, bands + 1, min(_ENOUGH_PIXELS, 2 * dates * bands))
    for label, sums in zip(found, moments, strict=True):
        if sums.count < least:
            log.warning(
                "Class %d is left out: it has %d training pixels that are clear on every date, "
                "and needs %d.",
                *(label, sums.count, least),
            )
    return [index for index, sums in enumerate(moments) if sums.count >= least]


def _among(patterns: Patterns, kept: list[int]) -> Patterns:
    """With the classes renumbered, and those left out unknown."""
    numbers = {old: new for new, old in enumerate(kept)}
    renumbered: Patterns = Counter()
    for sites, count in patterns.items():
        if sites[0] in numbers:
            renumbered[tuple(numbers.get(site, UNKNOWN) for site in sites)] += count
    return renumbered


def _overall_covariance(
    examples: Mapping[int, np.ndarray], samples: Mapping[int, Sample]
) -> np.ndarray:
    """Of the whole image, labelled or not. It always has an inverse."""
    pixels = np.concatenate(list(examples.values()), dtype=float)
    weights = np.concatenate(
        [
            np.full(len(each.pixels), each.count / max(1, len(each.pixels)))
            for each in samples.values()
        ]
    )
    labelled = np.concatenate([each for label, each in examples.items() if label], dtype=float)
    low, high = np.nanmin(labelled, axis=0), np.nanmax(labelled, axis=0)
    # Unlabelled ground may hold anything, such as a no-data value that the file doesn't declare.
    sane = ((pixels >= 2 * low - high) & (pixels <= 2 * high - low)).all(axis=1)
    covariance = np.atleast_2d(np.cov(pixels[sane].T, aweights=weights[sane]))
    variances = np.diag(covariance)
    floors = np.where(high > low, variances, variances.max() or 1.0)
    return covariance + _VARIANCE_FLOOR * np.diag(floors)
