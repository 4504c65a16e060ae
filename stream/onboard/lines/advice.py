"""What to try when a feed raises no region, or far more than the link can carry."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from swathsift.stream.onboard.lines.clock import ASSUMED_LINE_RATE, LineClock
from swathsift.stream.onboard.lines.handover import ScoredLine
from swathsift.stream.records import Detection

_RADIO_RATE = 5760.0  # bytes a second, where no link states its own
_REGION_BYTES = 1000  # its alert and its preview
_FLOOD_FACTOR, _LEAST_BACKLOG_S = 4, 30.0
_QUIET_S = 60.0  # of scored lines, before a flight is told that it has no region
_RECENT_REGIONS = 2000


class Advice(NamedTuple):
    """`kind` is the same for two sentences that differ only in their figures."""

    kind: str
    sentence: str


class _Raised(NamedTuple):
    seconds: float
    score: float
    is_wanted: bool  # the search raises it, whatever the threshold


class Adviser:
    """Watches what the pipeline gives. Any thread may ask for its advice."""

    def __init__(self, line_rate: float | None, link_rate: float | None) -> None:
        self._line_rate, self._link_rate = line_rate, link_rate
        self._clock = LineClock()
        self._period_s: float | None = None
        self._seconds = 0.0
        self._lines = self._regions = 0
        self._highest = -math.inf
        self._threshold: float | None = None
        self._recent: deque[_Raised] = deque(maxlen=_RECENT_REGIONS)

    def note(self, rows: list[ScoredLine], found: list[Detection], threshold: float | None) -> None:
        """Take one step's rows and regions, and the threshold that holds now."""
        self._threshold = threshold or self._threshold
        for row in rows:
            self._period_s = self._clock.period_s(row.line.paced_ns(self._line_rate))
            self._seconds += self._period_s or 1 / ASSUMED_LINE_RATE
            self._lines += 1
            if not self._regions:  # NaN never comes out of `max` as its second value
                self._highest = max(self._highest, float(np.fmax.reduce(row.scores)))
        for detection in found:
            self._regions += 1
            region = detection.region
            is_wanted = region.label == "wanted" or region.score < (region.threshold or 0)
            self._recent.append(_Raised(self._seconds, region.score, is_wanted))

    def overall(self) -> Advice | None:
        """On the whole feed so far."""
        return self._on_flood(self._regions, self._seconds) if self._regions else self._on_none()

    def in_flight(self) -> Advice | None:
        """On the latest regions, or on a minute without one."""
        if not self._recent:
            return self._on_none() if self._seconds >= _QUIET_S else None
        times = [each.seconds for each in self._recent.copy()]
        starts = range(0, len(times), max(len(times) // 8, 1))
        floods = (self._on_flood(len(times) - at, self._seconds - times[at]) for at in starts)
        return next(filter(None, floods), None)

    def _on_none(self) -> Advice | None:
        highest, threshold = self._highest, self._threshold
        if not self._lines or threshold is None:
            return None
        start = f"No region in {self._lines:,} lines"
        if highest == -math.inf:
            return Advice("none", f"{start}: no pixel had a score. Try `swathsift check`.")
        start += f": the highest score was {highest:.3g}, and the threshold {threshold:.3g}."
        if highest <= 0:
            return Advice("none", f"{start} Nothing stood out at all. Try `swathsift check`.")
        lower = 0.9 * min(highest, threshold)
        return Advice(
            "none",
            f"{start} If there should be targets, try --threshold {lower:.2g} to see the strongest "
            "places, or give their size with --target-size.",
        )

    def _on_flood(self, regions: int, seconds: float) -> Advice | None:
        rate = self._link_rate or _RADIO_RATE
        needed_s = regions * _REGION_BYTES / rate
        if needed_s < max(_FLOOD_FACTOR * seconds, _LEAST_BACKLOG_S) or not seconds:
            return None
        recent, carried = list(self._recent.copy())[-regions:], seconds / needed_s
        scores = [each.score for each in recent if not each.is_wanted]
        wanted = 1 - len(scores) / len(recent)
        link = "the link's" if self._link_rate else "a radio's"
        assumed = "" if self._period_s else f" (if lines come at {ASSUMED_LINE_RATE:.0f} a second)"
        sentence = (
            f"{60 * regions / seconds:,.0f} regions a minute{assumed}: with their previews, "
            f"{needed_s / seconds:,.0f} times what {link} {rate:,.0f} bytes a second carry."
        )
        if wanted > carried / 2:
            sentence += (
                f" The wanted spectra match {wanted:.0%} of them, and no threshold holds those "
                "back: want fewer spectra, or ones less like the ground."
            )
        room = (carried - min(wanted, carried / 2)) * len(recent)
        if len(scores) > room:
            sentence += self._on_threshold(scores, room, rate)
        return Advice("flood", sentence)

    def _on_threshold(self, scores: list[float], room: float, rate: float) -> str:
        """How to keep only `room` of the detector's own regions."""
        threshold = self._threshold or 0
        fitting = np.quantile(scores, 1 - room / len(scores), method="lower")
        digits = 7 if 0.999 < fitting < 1 else 4  # a confidence must not be rounded up to 1
        higher = f"{fitting:.{digits}g}"
        option = f"--threshold {higher}, or " if float(higher) > threshold else ""
        return (
            f" The highest score was {max(scores):.3g}, and the threshold {threshold:.3g}: "
            f"try {option}--regions-per-minute {math.ceil(60 * rate / _REGION_BYTES)}."
        )
