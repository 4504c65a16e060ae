"""Lines from files that store a cube in tiles, each spanning many lines but only part of each."""

import itertools
import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.cube import (
    SLAB_BYTES,
    copied_lines,
    in_stripes,
    slab_lines,
    to_lines_first,
)
from swathsift.stream.formats.reading import read_into, write_all
from swathsift.stream.records import Camera

MAX_TILE_BYTES = 128 * 2**20  # a compressed tile can only be unpacked whole
_BOX_BYTES = SLAB_BYTES // 2

Box = tuple[slice, ...]  # in the file's own order of axes


@dataclass(frozen=True, eq=False)
class Tile:
    """A block of values, and where it belongs in its lines."""

    first_band: int
    first_sample: int
    values: np.ndarray  # (lines, bands, samples): some bands and samples of a stripe's lines


def check_tile_size(path: Path, size: int) -> None:
    """Refuse a file whose blocks, of `size` bytes each, are too large to unpack."""
    if size > MAX_TILE_BYTES:
        raise InputError(
            f"{path} is stored in blocks of {size:,} bytes, past the limit of {MAX_TILE_BYTES:,}: "
            "save it with smaller strips, tiles or chunks."
        )


def stitched(tiles: Iterable[Tile], lines: int, camera: Camera) -> Iterator[np.ndarray]:
    """The lines of a stripe, which `tiles` cover between them."""
    most = slab_lines(camera)
    slab = np.empty((min(lines, most), camera.bands, camera.samples), camera.dtype)
    if lines > most:
        yield from _through_scratch_file(tiles, lines, slab, camera)
        return
    for tile in tiles:
        slab[_place(tile)] = tile.values
    yield from copied_lines(slab, camera)


def boxed_frames(
    read: Callable[[Box], np.ndarray],
    axes: str,
    grain: tuple[int, ...],
    camera: Camera,
    length: int,
    lines: Sequence[int],
) -> Iterator[np.ndarray]:
    """Some of the `length` lines of an array that is cheap to read only in blocks of `grain`."""
    sizes = {"l": length, "b": camera.bands, "s": camera.samples}
    box = _box_shape(dict(zip(axes, grain, strict=True)), sizes, camera)

    def cuts(axis: str) -> list[slice]:
        size, step = sizes[axis], box[axis]
        return [slice(start, min(start + step, size)) for start in range(0, size, step)]

    def tiles(stripe: range) -> Iterator[Tile]:
        parts = {"l": [slice(stripe.start, stripe.stop)], "b": cuts("b"), "s": cuts("s")}
        for part in itertools.product(*(parts[axis] for axis in axes)):
            band, sample = (part[axes.index(axis)].start for axis in "bs")
            yield Tile(band, sample, to_lines_first(read(part), axes))

    return in_stripes(lines, lambda stripe: stitched(tiles(stripe), len(stripe), camera), box["l"])


def _box_shape(grain: dict[str, int], sizes: dict[str, int], camera: Camera) -> dict[str, int]:
    """As many grains as fit: across the line first, fastest axis first, and then along track."""
    box = {axis: min(size, sizes[axis]) for axis, size in grain.items()}
    for axis in [*(axis for axis in reversed(grain) if axis != "l"), "l"]:
        room = max(1, _BOX_BYTES // (math.prod(box.values()) * camera.dtype.itemsize))
        box[axis] = min(box[axis] * room, sizes[axis])
    return box


def _through_scratch_file(
    tiles: Iterable[Tile], lines: int, slab: np.ndarray, camera: Camera
) -> Iterator[np.ndarray]:
    """For a stripe too long for memory. Unpacking it anew for each slab would be quadratic."""
    with tempfile.TemporaryFile(buffering=0, dir=_scratch_folder()) as scratch:
        stored = []
        for tile in tiles:
            stored.append((scratch.tell(), _place(tile)))
            try:
                write_all(scratch, np.ascontiguousarray(tile.values, camera.dtype).data)
            except OSError as error:
                raise InputError(
                    f"Reordering this flight needs {lines * camera.line_bytes:,} bytes in "
                    f"{_scratch_folder()} ({error.strerror}): set TMPDIR to a disk with room."
                ) from error
        for first in range(0, lines, len(slab)):
            rows = slab[: lines - first]
            for offset, place in stored:
                part = np.empty(rows[place].shape, camera.dtype)
                read_into(scratch, part, offset + first * part[0].nbytes)
                rows[place] = part
            yield from copied_lines(rows, camera)


def _place(tile: Tile) -> Box:
    _, bands, samples = tile.values.shape
    band, sample = tile.first_band, tile.first_sample
    return np.s_[:, band : band + bands, sample : sample + samples]


def _scratch_folder() -> str:
    """/var/tmp is on a disk, where /tmp is often in memory."""
    if "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK):
        return "/var/tmp"
    return tempfile.gettempdir()
