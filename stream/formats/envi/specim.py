"""Specim's habits: a frame counter in the first value, and dark lines at the end of the cube."""

import itertools
import re

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.raw_cube import RawCube
from swathsift.stream.formats.envi.layout import EnviFile
from swathsift.stream.formats.flight import Frames

_COUNTER_PERIOD = 65_536
_LINES_TO_PROVE_A_COUNTER = 8


def has_frame_counter(file: EnviFile, length: int) -> bool:
    """Whether each line's first value counts frames.

    On Eagle, Hawk and Fenix it always does. On other Specim cameras the data must show it.
    """
    sensor = file.header.entries.get("sensor type", "").lower()
    if file.cube.stored.str[1:] != "u2":
        return False
    if re.search("eagle|hawk|fenix", sensor):
        return True
    specim = re.search(r"specim|lumo|aisa|fx\d", sensor) or file.header.word("autodarkstartline")
    if not specim or length < _LINES_TO_PROVE_A_COUNTER:
        return False
    steps = _counter_steps(file.cube, 0, _LINES_TO_PROVE_A_COUNTER)
    return steps.count(1) >= len(steps) - 1  # one gap may fall among them


def lit_lines(file: EnviFile, length: int) -> int:
    """How many of `length` lines come before the shutter closed.

    `autodarkstartline` names the first dark line on some cameras and the last lit one on others.
    The counter jumps while the shutter closes; without a jump, the line's brightness decides.
    """
    word = file.header.word("autodarkstartline") or ""
    named = int(word) if re.fullmatch(r"\d{1,18}", word) else 0
    if not 0 < named < length:
        return length
    if named == length - 1:
        return named
    into, out_of = _counter_steps(file.cube, named - 1, named + 2)
    if has_frame_counter(file, length) and (into == 1) != (out_of == 1):
        return named + (into == 1)
    lit, doubtful, dark = (
        float(np.mean(values.ravel()[1:], dtype=np.float64))
        for values in file.cube.frames(range(named - 1, named + 2))
    )
    return named + (abs(doubtful - lit) < abs(doubtful - dark))


def lost_frame_notes(cube: RawCube, length: int) -> tuple[str, ...]:
    """A note of how many frames the camera lost, by its counter in the first and last lines."""
    if 1 not in _counter_steps(cube, 0, min(length, _LINES_TO_PROVE_A_COUNTER)):
        return ()
    first, last = map(_counter, cube.frames([0, length - 1]))
    lost = (last - first - (length - 1)) % _COUNTER_PERIOD
    return (f"The camera's frame counter shows that it lost {lost:,} frames.",) if lost else ()


def frame_numbers(frames: Frames, length: int) -> dict[int, int]:
    """The camera's count of frames, from 0, at the first and last lines and beside each gap.

    It bisects, since a pass over a whole cube would take minutes.
    """

    def counts(lines: range) -> list[int]:
        return list(map(_counter, frames(lines)))

    start = counts(range(min(length, _LINES_TO_PROVE_A_COUNTER)))
    if not any(after - before == 1 for before, after in itertools.pairwise(start)):
        return {}

    def lost_before(line: int) -> int:
        near = range(line - 1, line + 2) if 0 < line < length - 1 else range(line, line + 1)
        half = _COUNTER_PERIOD // 2
        lost = [
            (count - start[0] - each + half) % _COUNTER_PERIOD - half
            for each, count in zip(near, counts(near), strict=True)
        ]
        return sorted(lost)[len(lost) // 2]  # so that one damaged count is no gap

    total = max(lost_before(length - 2), lost_before(length - 1))
    lost, spans = {0: 0, length - 1: total}, [(0, length - 1)]
    while spans:
        first, last = spans.pop()
        if lost[last] > lost[first] and last - first > 1:
            middle = (first + last) // 2
            lost[middle] = lost_before(middle)
            spans += [(first, middle), (middle, last)]
        elif lost[last] < lost[first]:
            raise InputError(
                f"its frame counter runs backwards between lines {first:,} and {last:,}, "
                "so its lines' times are unknown"
            )
    return {line: line + count for line, count in sorted(lost.items())}


def _counter_steps(cube: RawCube, start: int, stop: int) -> list[int]:
    counts = map(_counter, cube.frames(range(start, stop)))
    return [(after - before) % _COUNTER_PERIOD for before, after in itertools.pairwise(counts)]


def _counter(values: np.ndarray) -> int:
    return int(np.nan_to_num(values[0, 0]))
