"""What would spoil a fit or a map unseen: dead columns, and an image in other units."""

import dataclasses
import logging
from collections.abc import Iterator, Sequence

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.misread import OR_TRUST, is_trusted
from swathsift.stream.formats.images import Image
from swathsift.stream.records import Line

log = logging.getLogger(__name__)

_LEAST_LINES = 16  # fewer may be equal by chance
_MOST_DEAD_SHARE = 0.25  # of the columns; more is a flat part of the picture
_MOST_LEVEL_RATIO = 30  # between an image and a model of the same camera


def without_dead_columns(image: Image) -> Image:
    """The image, with columns that never change in most of its bands as missing data."""
    if image.shape[0] < _LEAST_LINES or image.polarimetric is not None:
        return image
    low, high = np.full((2, *image.shape[1:]), np.nan)
    for row in image.rows():
        low, high = np.fmin(low, row), np.fmax(high, row)
    stuck = (low == high)[:, (high > low).any(axis=0)]
    dead = np.flatnonzero(2 * stuck.sum(axis=1) > stuck.shape[1]) + image.samples.start
    if not 0 < len(dead) <= _MOST_DEAD_SHARE * image.shape[1]:
        return image
    log.info("Dead columns left out: %d.", len(dead))

    def events() -> Iterator[Line]:
        for line in image.flight.lines():
            values = line.values.astype(np.promote_types(line.values.dtype, np.float32))
            values[:, dead] = np.nan
            yield dataclasses.replace(line, values=values)

    return dataclasses.replace(image, flight=dataclasses.replace(image.flight, events=events))


def require_same_units(image: Image, syntheses: Sequence[np.ndarray]) -> None:
    """Refuse an image whose values are of quite another size than those that each model draws."""
    if image.polarimetric is not None or is_trusted():
        return
    sizes = (np.abs(row[np.isfinite(row) & (row != 0)]) for row in image.rows())
    levels = [np.median(each) for each in sizes if each.size]
    usual = [float(np.abs(synthesis).mean()) for synthesis in syntheses]
    if not levels:
        return
    if min(levels) > _MOST_LEVEL_RATIO * max(usual) or _MOST_LEVEL_RATIO * max(levels) < min(usual):
        raise InputError(
            f"{image.path} has values of about {np.median(levels):.3g}, and the models of about "
            f"{np.median(usual):.3g}: give it in the units that they were fitted to ({OR_TRUST})."
        )
