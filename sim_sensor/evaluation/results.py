"""A detector's figures on one flight, and over several."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from swathsift.sim_sensor.evaluation.measures import (
    average_precision,
    find_objects,
    pixel_auc,
    pixel_roc,
    share_within,
)
from swathsift.stream.settings.detection import Settings

MEASURES = ("auc", "average_precision", "object_recall")
FALSE_ALARM_RATES = 10 ** (np.arange(-20, 1) / 4)  # where the curves are sampled: 1e-5 to 1
SIZE_CLASSES = ((1, 2), (3, 9), (10, 49), (50, 249), (250, None))  # in pixels


@dataclass(frozen=True, eq=False)
class FlightResult:
    """One detector's figures on one flight."""

    name: str
    auc: float
    average_precision: float
    unscored_pixels: int
    pixel_roc: np.ndarray  # at `FALSE_ALARM_RATES`
    object_pixels: np.ndarray  # these three have an entry for each object
    object_found: np.ndarray
    object_false_alarm_rates: np.ndarray

    @classmethod
    def measure(cls, name: str, scores: np.ndarray, truth: np.ndarray) -> "FlightResult":
        """From (lines, samples) scores and a truth map of the same shape."""
        objects = find_objects(scores, truth)
        return cls(
            name,
            pixel_auc(scores, truth),
            average_precision(scores, truth),
            int(np.isnan(scores).sum()),
            pixel_roc(scores, truth, FALSE_ALARM_RATES),
            objects.pixels,
            objects.found(),
            objects.false_alarm_rates(),
        )

    @property
    def object_recall(self) -> float:
        """The share of objects found; NaN if there are none."""
        return _mean(self.object_found)


@dataclass(frozen=True, eq=False)
class SizeResult:
    """The objects of one range of sizes, pooled over the flights."""

    least_pixels: int
    most_pixels: int | None
    objects: int
    object_recall: float
    detections: np.ndarray  # the share of them found at `FALSE_ALARM_RATES`

    @property
    def label(self) -> str:
        """The range of sizes as text, such as `3-9` or `250+`."""
        return f"{self.least_pixels}{f'-{self.most_pixels}' if self.most_pixels else '+'}"


@dataclass(frozen=True)
class DetectorResult:
    """One detector's figures over several flights. Those with no target are left out of means."""

    settings: Settings
    flights: list[FlightResult] = field(default_factory=list)

    def mean(self, measure: str) -> float:
        """The mean over flights of one of `MEASURES`."""
        return _mean(getattr(flight, measure) for flight in self.flights)

    def worst_auc(self) -> float:
        """The lowest AUC of any flight."""
        return float(np.fmin.reduce([flight.auc for flight in self.flights]))

    def pixel_roc(self) -> np.ndarray:
        """The mean over flights of the share of target pixels flagged, at `FALSE_ALARM_RATES`."""
        curves = np.array([flight.pixel_roc for flight in self.flights])
        return np.array([_mean(points) for points in curves.T])

    def by_size(self) -> list[SizeResult]:
        """The figures for each of `SIZE_CLASSES` that holds an object."""
        pixels = np.concatenate([flight.object_pixels for flight in self.flights])
        found = np.concatenate([flight.object_found for flight in self.flights])
        costs = np.concatenate([flight.object_false_alarm_rates for flight in self.flights])
        sizes = []
        for least, most in SIZE_CLASSES:
            chosen = (pixels >= least) & (pixels <= (most or math.inf))
            if chosen.any():
                curve = share_within(costs[chosen], FALSE_ALARM_RATES)
                sizes.append(
                    SizeResult(least, most, int(chosen.sum()), _mean(found[chosen]), curve)
                )
        return sizes


def _mean(values: Iterable[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return float(np.mean(known)) if known else math.nan
