"""Holds the fixes of a driver or a caller against themselves, and against the lines' clock."""

from collections import deque

import numpy as np
import numpy.ma  # or the first median would load it in flight

from swathsift.stream.formats.navlogs.log import Claims
from swathsift.stream.navigation.doubt import NO_DOUBT, Doubt
from swathsift.stream.navigation.review import POSITION, Review, may_be_radians, review
from swathsift.stream.navigation.track import Pose
from swathsift.stream.records import Fix
from swathsift.stream.settings.geometry import Geometry

_SAMPLE_NS = 250_000_000
_KEPT_SAMPLES = 1200  # five minutes
_USUAL_SKEW_NS = 250_000_000
_KEPT_SKEWS = 12
_LEAST_SKEWS = 3


class FeedChecks:
    """It goes by the order and the times of events alone, so a replay agrees with the flight."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._samples: deque[tuple[float, ...]] = deque(maxlen=_KEPT_SAMPLES)
        self._sampled_ns = self._unreviewed = 0
        self._review = Review()
        self._newest_ns: int | None = None  # of the fixes since the last line
        # For each quarter of a second, how far the lines were ahead of the fixes: least and most.
        self._skews: deque[tuple[int, int, int]] = deque(maxlen=_KEPT_SKEWS)

    def add(self, fix: Fix) -> None:
        """Take a valid fix, on the lines' clock."""
        self._newest_ns = fix.time_ns
        if fix.time_ns < self._sampled_ns:
            self._samples.clear()
        if not self._samples or fix.time_ns - self._sampled_ns >= _SAMPLE_NS:
            self._sampled_ns, self._unreviewed = fix.time_ns, self._unreviewed + 1
            pose = fix.latitude, fix.longitude, fix.altitude, fix.roll, fix.pitch, fix.heading
            self._samples.append((fix.time_ns * 1e-9, *pose))

    def note_line(self, time_ns: int) -> None:
        """Take each line's time, in the order of arrival among the fixes."""
        if self._newest_ns is None:
            return
        skew, period, self._newest_ns = time_ns - self._newest_ns, time_ns // _SAMPLE_NS, None
        if self._skews and self._skews[-1][0] == period:
            _, least, most = self._skews.pop()
            self._skews.append((period, min(least, skew), max(most, skew)))
        else:
            self._skews.append((period, skew, skew))

    def is_misplaced(self, fix: Fix | Pose) -> bool:
        """Whether the fix's position is in radians."""
        is_small = may_be_radians(fix.latitude, fix.longitude)
        return is_small and POSITION[0] in self._reviewed().radians

    def fault(self) -> str | None:
        """The end of a sentence on why nothing can be placed, if that is so."""
        found = self._reviewed()
        if found.radians and found.is_sure:
            return f"the navigation's {found.in_radians} in radians, not degrees"
        return found.fault and f"the navigation can't be right, since {found.fault}"

    def doubt(self) -> Doubt:
        """What the fixes so far leave open."""
        return self._reviewed().doubt.plus(self._clock_doubt())

    def _reviewed(self) -> Review:
        if self._unreviewed > len(self._samples) // 16:
            table, self._unreviewed = np.array(self._samples), 0
            self._review = review(table[:, 0], table[:, 1:], self._geometry, Claims())
        return self._review

    def _clock_doubt(self) -> Doubt:
        """Fixes and lines that arrive together but differ in time have a delay or two clocks."""
        if len(self._skews) < _LEAST_SKEWS:
            return NO_DOUBT
        _, least, most = zip(*self._skews, strict=True)
        if (skew := max(min(least), -max(most))) <= _USUAL_SKEW_NS:
            return NO_DOUBT
        cause = (
            f"lines and fixes that arrive together are {skew * 1e-9:,.1f} s apart by their times "
            "(if the clocks differ, give --clock-offset)"
        )
        return Doubt(seconds=skew * 1e-9, cause=cause)
