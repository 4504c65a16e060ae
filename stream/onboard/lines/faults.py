"""Feed faults: each is counted every time, and logged once."""

import logging
import re
from collections import Counter

log = logging.getLogger(__name__)

_MAX_LOGGED = 100  # distinct sentences in one run; garbage could make endless ones
_PARTICULARS = re.compile(r"\d[\d,]*|, not .*|'.*'")


class Faults:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._logged: set[str] = set()

    def note(self, kind: str, sentence: str, count: int = 1) -> None:
        """Count a fault, and log it unless one that differs only in its values was logged."""
        self.counts[kind] += count
        gist = _PARTICULARS.sub("", sentence)
        if gist not in self._logged and len(self._logged) < _MAX_LOGGED:
            self._logged.add(gist)
            log.warning("%s", sentence)

    def rearm(self) -> None:
        """Log each kind afresh, as for a new run."""
        self._logged.clear()
