"""A first pass over a labelled stack: how many pixels each label has, and a fair sample of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swathsift.stream.errors import InputError

MAX_CLASSES = 64
_KEPT = 1000  # pixels of each label


@dataclass(eq=False)
class Sample:
    count: int  # of all the label's pixels
    pixels: np.ndarray  # (kept, dates, bands)
    lots: np.ndarray  # each pixel draws a lot, and the lowest are kept

    def add(self, pixels: np.ndarray, rows: np.ndarray, lots: np.ndarray) -> None:
        self.count += len(rows)
        rows = rows[np.argsort(lots[rows])[:_KEPT]]
        merged = np.concatenate([self.lots, lots[rows]])
        kept = np.argsort(merged)[:_KEPT]
        self.pixels, self.lots = np.concatenate([self.pixels, pixels[rows]])[kept], merged[kept]


def survey(strips: Iterable[tuple[np.ndarray, np.ndarray]], labels_path: Path) -> dict[int, Sample]:
    """From strips of values and of labels. Label 0, for unlabelled pixels, is sampled too."""
    samples: dict[int, Sample] = {}
    random = np.random.default_rng(0)
    for values, labels in strips:
        pixels, lots = values.reshape(-1, *values.shape[2:]), random.random(labels.size)
        seen = ~np.isnan(pixels).all(axis=(1, 2))
        found = np.unique(labels).tolist()
        if len({*samples, *found} - {0}) > MAX_CLASSES:
            raise InputError(f"{labels_path} has more than the limit of {MAX_CLASSES} classes.")
        for label in found:
            sample = samples.setdefault(label, Sample(0, pixels[:0].copy(), lots[:0].copy()))
            sample.add(pixels, np.flatnonzero((labels.ravel() == label) & seen), lots)
    return dict(sorted(samples.items()))
