"""The level above which a pixel is flagged: fixed, or moved to hold a rate of alarms."""

import logging
import math
from typing import Protocol

import numpy as np

from swathsift.stream.onboard.lines.clock import ASSUMED_LINE_RATE, LineClock
from swathsift.stream.onboard.threshold.quota import OutlineQuota
from swathsift.stream.onboard.threshold.tail import Tail
from swathsift.stream.settings.detection import PYRAMID, Settings

log = logging.getLogger(__name__)

_UNTIMED_ROWS, _STUCK_ROWS = 32, 2000  # after which a line rate is said to be assumed
_MOST_ODDS = 1e5
_PIXELS_PER_REGION = 4  # only a first guess: the steering counts real regions
# Confident regions' odds lie far beyond the tail, which would need a hundred alarms to reach them.
_ODDS_BRAKE = 0.25  # ln(odds) for each region by which the rate is overdrawn
_LEAST_BURST, _BURST_S, _MOST_OVERDRAWN = 5.0, 15.0, 24.0  # regions within a burst are free


class Threshold(Protocol):
    """Depends on nothing but its inputs, so a replay moves it as the flight did."""

    @property
    def current(self) -> float | None:
        """The latest level; None until a moving threshold has seen a row."""

    def level(self, row: np.ndarray, time_ns: int | None) -> float:
        """Learn from the next row of scores, which may hold NaN, and return its threshold."""

    def note_regions(self, count: int) -> None:
        """Learn that this many regions have just closed."""


def build_threshold(settings: Settings, default: float, samples: int) -> Threshold:
    """The threshold that the settings ask for. `default` is the detector's own."""
    if settings.false_alarm_rate is None and settings.regions_per_minute is None:
        return FixedThreshold(default if settings.threshold is None else settings.threshold)
    if settings.detector == PYRAMID:
        on_odds = _moving_threshold(settings, default / (1 - default), samples)
        rate = settings.false_alarm_rate
        return ConfidenceThreshold(on_odds, OutlineQuota(rate, default) if rate else None)
    return _moving_threshold(settings, default, samples)


def _moving_threshold(settings: Settings, default: float, samples: int) -> Threshold:
    if settings.regions_per_minute is not None:
        brake = _ODDS_BRAKE if settings.detector == PYRAMID else 0.0
        return RegionRateThreshold(settings.regions_per_minute, default, samples, brake)
    assert settings.false_alarm_rate is not None
    return FalseAlarmThreshold(settings.false_alarm_rate, default, samples)


class ConfidenceThreshold:
    """Moves a threshold on confidences by their odds, which have a tail with no end."""

    def __init__(self, inner: Threshold, quota: OutlineQuota | None) -> None:
        self.current: float | None = None
        self._inner, self.note_regions = inner, inner.note_regions
        self._quota = quota

    def level(self, row: np.ndarray, time_ns: int | None) -> float:
        """The confidence that this row's must pass."""
        odds = min(self._inner.level(row / (1 - row), time_ns), _MOST_ODDS)
        self.current = level = max(odds / (1 + odds), self._quota.level if self._quota else 0.0)
        return level

    def note_outlines(self, outlines: np.ndarray, pixels: int) -> None:
        """Learn from the (n, 8) outlines that come with so many pixels, before their rows."""
        if self._quota:
            self._quota.note(outlines, pixels)
            self.current = self.current and max(self.current, self._quota.level)


class FixedThreshold:
    """One level for every row: --threshold, the detector's default, or an operator's."""

    def __init__(self, value: float) -> None:
        self.current = value

    def level(self, row: np.ndarray, time_ns: int | None) -> float:
        """The same, whatever the row."""
        return self.current

    def note_regions(self, count: int) -> None:
        """Regions don't move it."""
        pass


class FalseAlarmThreshold:
    """Flags about `rate` of the scored pixels, besides those of clear targets."""

    def __init__(self, rate: float, default: float, samples: int) -> None:
        self.current: float | None = None
        self._rate = rate
        self._tail = Tail(default, samples)

    def level(self, row: np.ndarray, time_ns: int | None) -> float:
        """The score that `rate` of the recent pixels exceed, as of this row, (samples,)."""
        level, flagged, scored = self._tail.place(row, self._rate)
        self._tail.steer(flagged, self._rate * scored)
        self.current = level
        return level

    def note_regions(self, count: int) -> None:
        """Pixels move it, and regions don't."""
        pass


class RegionRateThreshold:
    """Raises about `per_minute` regions in each minute of capture time."""

    def __init__(self, per_minute: float, default: float, samples: int, brake: float) -> None:
        self.current: float | None = None
        self._per_second = per_minute / 60
        self._samples, self._brake = samples, brake
        self._burst = max(_LEAST_BURST, _BURST_S * self._per_second)
        self._excess = 0.0  # regions beyond the rate, outside crowds
        self._tail = Tail(default, samples)
        self._clock = LineClock()
        self._closed = self._untimed = 0
        self._has_warned = False

    def level(self, row: np.ndarray, time_ns: int | None) -> float:
        """This row's level, moved by the regions that closed since the row before."""
        expected = self._per_second * self._period_s(time_ns)
        # With much more flagged, regions would merge, and a lower threshold would give fewer.
        share = min(max(expected * _PIXELS_PER_REGION / self._samples, 1e-15), 0.05)
        level, _, scored = self._tail.place(row, share)
        self._tail.steer(self._closed, min(expected, 0.02 * self._samples) if scored else 0.0)
        if not self._tail.in_crowd:
            excess = max(self._excess + self._closed - expected, 0.0)
            self._excess = min(excess, self._burst + _MOST_OVERDRAWN)
        level *= math.exp(self._brake * max(self._excess - self._burst, 0.0))
        self._closed = 0
        self.current = level
        return level

    def note_regions(self, count: int) -> None:
        """Count them towards the next row's level."""
        self._closed += count

    def _period_s(self, time_ns: int | None) -> float:
        if period_s := self._clock.period_s(time_ns):
            return period_s
        self._untimed += 1
        patience = _UNTIMED_ROWS if time_ns is None else _STUCK_ROWS
        if self._untimed >= patience and not self._has_warned:
            self._has_warned = True
            log.warning(
                "Nothing tells how fast the lines come, so --regions-per-minute assumes %.0f a "
                "second: give --line-rate HZ.",
                ASSUMED_LINE_RATE,
            )
        return 1 / ASSUMED_LINE_RATE
