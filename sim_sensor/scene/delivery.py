"""Lines dropped, repeated and late on their way from the camera."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from swathsift.sim_sensor.scene.spec import Chance, SceneSpec

Item = TypeVar("Item")

_MOST_DELAY = 3  # lines that may overtake a late one


def is_faultless(spec: SceneSpec) -> bool:
    return not (spec.faults.dropped_lines or spec.faults.repeated_lines or spec.faults.late_lines)


def delivered(spec: SceneSpec, items: Iterable[Item]) -> Iterator[Item]:
    """The items as they arrive. Only the seed decides, so lines and truth rows fare alike."""
    if is_faultless(spec):
        yield from items
        return
    faults, random = spec.faults, spec.random(Chance.DELIVERY)
    held: list[tuple[int, Item]] = []  # each with the index of the item that it will follow
    for index, item in enumerate(items):
        drop, repeat, late, delay = random.random(4)
        if drop >= faults.dropped_lines:
            due = index + (1 + int(delay * _MOST_DELAY) if late < faults.late_lines else 0)
            held[:0] = [(due, item)] * (2 if repeat < faults.repeated_lines else 1)
        yield from (waiting for due, waiting in held if due <= index)
        held = [(due, waiting) for due, waiting in held if due > index]
    yield from (waiting for _, waiting in held)
