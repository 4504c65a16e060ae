"""A class map against test labels: overall accuracy, Cohen's kappa and the confusion matrix."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swathsift.stream.analysis.landcover.stack import MAX_CLASSES
from swathsift.stream.errors import InputError


@dataclass(frozen=True)
class Accuracy:
    """How well a class map agrees with test labels. `str` gives it as a table."""

    overall_accuracy: float  # from 0 to 1
    kappa: float | None  # None where chance alone would agree everywhere
    labels: list[int]
    confusion: list[list[int]]  # a row for each true label, a column for each label given
    test_pixels: int
    masked_test_pixels: int  # which the map gives no class, and which count nowhere else

    def __str__(self) -> str:
        kappa = "undefined" if self.kappa is None else f"{self.kappa:.3f}"
        width = len(str(max(self.test_pixels, *self.labels))) + 2
        rows = [("true \\ given", self.labels), *zip(self.labels, self.confusion, strict=True)]
        table = [f"{head:>12}" + "".join(f"{n:{width}}" for n in cells) for head, cells in rows]
        masked = f" ({self.masked_test_pixels:,} more are masked)" * bool(self.masked_test_pixels)
        head = f"Overall accuracy {self.overall_accuracy:.1%}, kappa {kappa}"
        return "\n".join([f"{head}, on {self.test_pixels:,} test pixels{masked}.", *table])


def measure(rows: Iterable[tuple[np.ndarray, np.ndarray]], truth_path: Path) -> Accuracy:
    """Compare a map with its test labels, given as (true, given) pairs of like-shaped arrays."""
    pairs: Counter[tuple[int, int]] = Counter()
    for truth, given in rows:
        tested = truth != 0
        pairs.update(zip(truth[tested].tolist(), given[tested].tolist(), strict=True))
        if len({true for true, _ in pairs}) > MAX_CLASSES:
            raise InputError(f"{truth_path} has more than the limit of {MAX_CLASSES} classes.")
    labels = sorted({label for pair in pairs for label in pair} - {0})
    confusion = np.array([[pairs[true, given] for given in labels] for true in labels])
    if not (count := int(confusion.sum())):
        raise InputError(f"{truth_path} labels no pixel to which the map gives a class.")
    shares = confusion / count
    agreed, by_chance = float(np.trace(confusion) / count), float(shares.sum(0) @ shares.sum(1))
    kappa = (agreed - by_chance) / (1 - by_chance) if by_chance < 1 else None
    return Accuracy(agreed, kappa, labels, confusion.tolist(), count, pairs.total() - count)
