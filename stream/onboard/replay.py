"""The pipeline on a flight, with no socket and no drops."""

from collections.abc import Callable, Iterable

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight, FlightEvent
from swathsift.stream.onboard.feed.sequencer import Sequencer
from swathsift.stream.onboard.settings import Settings
from swathsift.stream.onboard.sink import MemorySink
from swathsift.stream.onboard.sortie import FeedEvent, Sortie
from swathsift.stream.records import Fix, Line, RunEnd


def replay_flight(
    flight: Flight, sortie: Sortie, watch_line: Callable[[Line], None] = lambda line: None
) -> int:
    """Push a whole flight through; return how many lines it held.

    If reading fails or is interrupted, what was read is still scored and kept.
    """
    sequencer = Sequencer(sortie.tally, sortie.faults)
    count, run, lines_sent = 0, None, flight.lines_sent or 0

    def push(events: Iterable[FeedEvent]) -> None:
        for event in events:
            sortie.push(event)

    try:
        event: FlightEvent
        for event in flight.events():
            if isinstance(event, Line):
                event.index, count = count, count + 1
                run, lines_sent = event.run, max(lines_sent, event.seq + 1)
                watch_line(event)
                push(sequencer.push(event))
            elif isinstance(event, Fix):
                sortie.push(event)
            else:
                push([*sequencer.settle(), event])
    except (InputError, OSError, KeyboardInterrupt):
        push(sequencer.settle())
        sortie.flush()
        raise
    if run is None:
        raise InputError(f"{flight.name} holds no whole line.")
    push(sequencer.push(RunEnd(run, lines_sent)))
    return count


def score_flight(flight: Flight, settings: Settings) -> np.ndarray:
    """float32 (lines, samples): row i for the flight's line i, NaN where masked or unseen."""
    rows: dict[int, np.ndarray] = {}

    def keep(line: Line, row: np.ndarray) -> None:
        rows[line.index] = row

    count = replay_flight(flight, Sortie(settings, MemorySink(), flight.references, keep))
    scores = np.full((count, flight.camera.samples), np.nan, np.float32)
    while rows:
        index, row = rows.popitem()
        scores[index] = row
    return scores
