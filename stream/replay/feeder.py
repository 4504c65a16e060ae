"""The pipeline on a flight, with no socket and no drops."""

from collections.abc import Callable, Iterable
from typing import Self

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight, FlightEvent
from swathsift.stream.onboard.lines.sequencer import Sequencer
from swathsift.stream.onboard.runs import FeedEvent, RunTracker
from swathsift.stream.onboard.sink import MemorySink
from swathsift.stream.records import Fix, Line, RunEnd
from swathsift.stream.settings.detection import Settings


class Feeder:
    """Takes a flight's events in turn, and ends its run on leaving the context.

    If reading fails or is interrupted, what was read is still scored and kept.
    """

    def __init__(
        self, flight: Flight, sortie: RunTracker, watch_line: Callable[[Line], None]
    ) -> None:
        self.count = 0
        self._name = flight.name
        self._sortie = sortie
        self._watch_line = watch_line
        self._sequencer = Sequencer(sortie.tally, sortie.faults)
        self._run: str | None = None
        self._lines_sent = flight.lines_sent or 0

    def push(self, event: FlightEvent) -> None:
        if isinstance(event, Line):
            event.index, self.count = self.count, self.count + 1
            self._run, self._lines_sent = event.run, max(self._lines_sent, event.seq + 1)
            self._watch_line(event)
            self._pass_on(self._sequencer.push(event))
        elif isinstance(event, Fix):
            self._sortie.push(event)
        else:
            self._pass_on([*self._sequencer.settle(), event])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, InputError | OSError | KeyboardInterrupt):
            self._pass_on(self._sequencer.settle())
            self._sortie.flush()
        elif error is None:
            if self._run is None:
                raise InputError(f"{self._name} holds no whole line.")
            self._pass_on(self._sequencer.push(RunEnd(self._run, self._lines_sent)))

    def _pass_on(self, events: Iterable[FeedEvent]) -> None:
        for event in events:
            self._sortie.push(event)


def replay_flight(
    flight: Flight, sortie: RunTracker, watch_line: Callable[[Line], None] = lambda line: None
) -> int:
    """Push a whole flight through; return how many lines it held."""
    with Feeder(flight, sortie, watch_line) as feeder:
        for event in flight.events():
            feeder.push(event)
    return feeder.count


def score_flight(flight: Flight, settings: Settings) -> np.ndarray:
    """float32 (lines, samples): row i for the flight's line i, NaN where masked or unseen."""
    rows: dict[int, np.ndarray] = {}

    def keep(line: Line, row: np.ndarray) -> None:
        rows[line.index] = row

    count = replay_flight(flight, RunTracker(settings, MemorySink(), flight.references, keep))
    scores = np.full((count, flight.camera.samples), np.nan, np.float32)
    while rows:
        index, row = rows.popitem()
        scores[index] = row
    return scores
