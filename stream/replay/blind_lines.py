"""What `check` says of a blind camera."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from swathsift.stream.formats.flight import Flight
from swathsift.stream.onboard.gate.blindness import SPELL_LINES, BlindnessWatch
from swathsift.stream.onboard.lines.calibration import Calibration
from swathsift.stream.records import BLINDNESS_PHRASES, Line

_STRETCHES, _STRETCH_LINES = 32, SPELL_LINES + 4


def later_stretches(flight: Flight, start: int) -> Iterator[Line]:
    """Short stretches spread over a file's lines from `start`, numbered by their place in it."""
    if flight.frames is None or (flight.length or 0) <= start:
        return
    assert flight.length
    firsts = np.linspace(start, max(flight.length - _STRETCH_LINES, start), _STRETCHES, dtype=int)
    chosen = np.unique(firsts[:, None] + np.arange(_STRETCH_LINES))
    places = chosen[chosen < flight.length].tolist()
    for place, values in zip(places, flight.frames(places), strict=False):
        yield Line(flight.name, place, flight.camera, values)


def blind_problems(calibration: Calibration, *stretches: Iterable[Line]) -> list[str]:
    """A sentence for each way in which the camera is blind in these lines."""
    watch, checked = BlindnessWatch(calibration), 0
    counts: Counter[str] = Counter()
    firsts: dict[str, int] = {}
    for line in itertools.chain(*stretches):
        checked += 1
        if (blind := watch.push(line)) and watch.kind:
            counts[watch.kind] += len(blind)
            firsts.setdefault(watch.kind, blind[min(1, len(blind) - 1)])
    return [
        f"The camera is blind in {count:,} of {checked:,} lines examined, from about line "
        f"{firsts[kind]:,}: {BLINDNESS_PHRASES[kind]}."
        for kind, count in counts.items()
    ]
