"""What is counted over a whole feed, across its runs: lines, faults and navigation."""

import logging
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from swathsift.stream.records import Camera, Tally

log = logging.getLogger(__name__)

_MAX_LOGGED = 100  # distinct sentences in one run; garbage could make endless ones
_PARTICULARS = re.compile(r"\d[\d,]*|, not .*|'.*'")


class Counts:
    """A fault is counted every time, and logged once."""

    def __init__(self) -> None:
        self.tally = Tally()
        self.faults: Counter[str] = Counter()
        self.fixes = self.regions_placed = self.regions_gated = 0
        self.lines_gated_by: Counter[str] = Counter()
        self._logged: set[str] = set()

    def note(self, kind: str, sentence: str, count: int = 1) -> None:
        """Count a fault, and log it unless one that differs only in its values was logged."""
        self.faults[kind] += count
        gist = _PARTICULARS.sub("", sentence)
        if gist not in self._logged and len(self._logged) < _MAX_LOGGED:
            self._logged.add(gist)
            log.warning("%s", sentence)

    def note_unusable(self, camera: Camera, error: Exception) -> None:
        """Count a camera whose lines can't be scored with the settings."""
        self.note("unusable_shapes", f"Can't score lines of {camera}: {error}")

    def log_afresh(self) -> None:
        """Log each kind of fault once more, as for a new run."""
        self._logged.clear()

    def resume(self, earlier: Mapping[str, Any]) -> None:
        """Go on from another process's `summary`."""
        navigation = earlier.get("navigation", {})
        self.faults.update(earlier.get("faults", {}))
        self.lines_gated_by.update(navigation.get("lines_gated_by", {}))
        self.fixes = navigation.get("fixes", 0)
        self.regions_gated = navigation.get("regions_gated", 0)

    def summary(self) -> dict[str, object]:
        """The `faults` and `navigation` of summary.json."""
        navigation = {
            "fixes": self.fixes,
            "regions_placed": self.regions_placed,
            "regions_gated": self.regions_gated,
            "lines_gated_by": dict(self.lines_gated_by),
        }
        return {"faults": dict(self.faults), "navigation": navigation}
