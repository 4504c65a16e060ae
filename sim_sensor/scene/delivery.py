"""Lines dropped, repeated and late on their way from the camera."""

import itertools
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from swathsift.sim_sensor.scene.spec import Chance, SceneSpec

Item = TypeVar("Item")

_MOST_DELAY = 3  # lines that may overtake a late one
_BLOCK = 4096  # lines whose fates are drawn together


def delivered(spec: SceneSpec, items: Iterable[Item]) -> Iterator[Item]:
    """The items as they arrive. Only the seed decides, so lines and truth rows fare alike."""
    fates = itertools.chain.from_iterable(block.tolist() for block in _fates(spec))
    held: list[tuple[int, Item]] = []  # each with the index of the item that it will follow
    for index, (item, (copies, delay)) in enumerate(zip(items, fates, strict=False)):
        held[:0] = [(index + delay, item)] * copies
        yield from (waiting for due, waiting in held if due <= index)
        held = [(due, waiting) for due, waiting in held if due > index]
    yield from (waiting for _, waiting in held)


def delivered_count(spec: SceneSpec, sent: int) -> int:
    if not (spec.faults.dropped_lines or spec.faults.repeated_lines):
        return sent
    blocks = zip(range(0, sent, _BLOCK), _fates(spec), strict=False)
    return sum(int(block[: sent - start, 0].sum()) for start, block in blocks)


def _fates(spec: SceneSpec) -> Iterator[np.ndarray]:
    """Endless blocks with a row for each line: how many copies arrive, and how many lines late."""
    faults, random = spec.faults, spec.random(Chance.DELIVERY)
    while True:
        drop, repeat, late = random.random((3, _BLOCK))
        copies = (drop >= faults.dropped_lines) * (1 + (repeat < faults.repeated_lines))
        delays = (late < faults.late_lines) * random.integers(1, _MOST_DELAY + 1, _BLOCK)
        yield np.column_stack([copies, delays])
