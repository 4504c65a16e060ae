"""Finds a live feed whose lines are not laid out as its driver says."""

import logging
import math
from concurrent.futures import Future, ThreadPoolExecutor

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.cube import slab_lines
from swathsift.stream.formats.cubes.misread import check_lines
from swathsift.stream.records import Line

log = logging.getLogger(__name__)

_JUDGED_LINES = 64
_VERDICT_LINES = 128  # a fixed line, so that no result depends on the speed of a thread


class MisreadingWatch:
    """Judges a run's first lines once, on a thread of its own so that scoring goes on."""

    def __init__(self) -> None:
        self.is_misread = self._is_judged = False
        self._lines: list[Line] = []
        self._unjudged: dict[int, None] = {}  # each one's `seq`, in order
        self._fault: Future[str | None] | None = None

    def push(self, line: Line, blind: list[int]) -> list[int]:
        """Take a line, and those just found blind. Returns all that are now known to be either."""
        if self._is_judged:
            return [line.seq] if self.is_misread else blind
        self._unjudged[line.seq] = None
        for seq in blind:  # they tell nothing of the layout, and are counted already
            self._unjudged.pop(seq, None)
        if self._fault is None and not blind:
            self._lines.append(line)
            if len(self._lines) >= min(_JUDGED_LINES, slab_lines(line.camera)):
                self._start_judging()
        return blind + self.finish() if len(self._unjudged) >= _VERDICT_LINES else blind

    def finish(self) -> list[int]:
        """Wait for the verdict on the lines so far. Returns them if they are misread."""
        if self._is_judged or not self._unjudged:
            return []
        if fault := (self._fault or self._start_judging()).result():
            log.warning("%s", fault)
        self._is_judged, self.is_misread = True, bool(fault)
        lines, self._unjudged = list(self._unjudged), {}
        return lines if fault else []

    def unsure_from(self) -> float:
        """The first line that may yet prove misread, or infinity."""
        return next(iter(self._unjudged), math.inf)

    def _start_judging(self) -> Future[str | None]:
        executor = ThreadPoolExecutor(1, "layout")
        self._fault, self._lines = executor.submit(_fault_of, self._lines), []
        executor.shutdown(wait=False)
        return self._fault


def _fault_of(lines: list[Line]) -> str | None:
    try:
        check_lines(lines, "The sensor's feed")
    except InputError as error:
        return str(error)
    except Exception:  # no check is worth a flight
        log.exception("The feed's layout could not be checked.")
    return None
