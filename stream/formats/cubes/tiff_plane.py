"""The strips or tiles of one band of a TIFF page, or of all its bands where they interleave."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.cube import slab_lines, to_lines_first
from swathsift.stream.formats.cubes.tiles import MAX_TILE_BYTES, Tile, check_tile_size
from swathsift.stream.records import Camera


class Plane:
    """A segment is a strip or a tile. They are numbered across, then down, then plane by plane."""

    def __init__(self, path: Path, page: Any, index: int, first_band: int) -> None:
        self.page = page
        self.first_band = first_band
        self.bands: int = page.shaped[-1]
        self._path = path
        self._height = page.tilelength or min(page.rowsperstrip, page.imagelength)
        self._width = page.tilewidth or page.imagewidth
        if self._height < 1:
            raise InputError(f"{path} is damaged: its strips have no rows.")
        self._across = math.ceil(page.imagewidth / self._width)
        self._down = math.ceil(page.imagelength / self._height)
        self._first_segment = index * self._down * self._across
        self._row_bytes = self._width * self.bands * page.dtype.itemsize
        # Plain strips are read by the row, since one of them may hold the whole flight.
        self._plain = (
            (page.compression, page.predictor, page.fillorder) == (1, 1, 1)
            and page.bitspersample == 8 * page.dtype.itemsize
            and not (page.is_tiled or page.is_subsampled)
        )
        if not self._plain:
            check_tile_size(path, self._height * self._row_bytes)

    def whole_rows(self, file_size: int) -> int:
        """How many rows come before the first that the file lacks."""
        offsets, counts = self.page.dataoffsets, self.page.databytecounts
        listed = min(len(offsets), len(counts))
        for step in range(self._down * self._across):
            segment, top = self._first_segment + step, step // self._across * self._height
            if segment >= listed:
                return top
            held = max(0, min(counts[segment], file_size - offsets[segment]))
            rows = min(self._height, self.page.imagelength - top)
            if self._plain and counts[segment] and held < rows * self._row_bytes:
                return top + held // self._row_bytes
            if not self._plain and held < counts[segment]:
                return top
        return self.page.imagelength

    def stripe_heights(self, camera: Camera) -> tuple[int, int]:
        """For `in_stripes`: rows that are read together stay within one segment, and in memory."""
        return self._height, max(1, slab_lines(camera) // 2) if self._plain else self._height

    def tiles(self, rows: range) -> Iterator[Tile]:
        first = self._first_segment + rows.start // self._height * self._across
        for column in range(self._across):
            left = column * self._width
            values = self._values(first + column, rows)[: len(rows), : self.page.imagewidth - left]
            yield Tile(self.first_band, left, to_lines_first(values, "lsb"))

    def _values(self, segment: int, rows: range) -> np.ndarray:
        page, shape = self.page, (len(rows), self._width, self.bands)
        offset, count = page.dataoffsets[segment], page.databytecounts[segment]
        if not count:  # GDAL leaves out segments that hold no data
            return np.full(shape, page.nodata, page.dtype)
        if self._plain:
            skipped = rows.start % self._height * self._row_bytes
            raw = self._read(offset + skipped, len(rows) * self._row_bytes)
            stored = page.dtype.newbyteorder(page.parent.byteorder)
            return np.frombuffer(raw, stored).reshape(shape)
        if count > 2 * MAX_TILE_BYTES:
            raise InputError(f"{self._path} is damaged: a block claims {count:,} bytes.")
        values = page.decode(self._read(offset, count), segment, jpegtables=page.jpegtables)[0][0]
        values = values[rows.start % self._height :]
        if len(values) < len(rows):
            raise InputError(f"{self._path} is damaged: the block at line {rows.start:,} is short.")
        return values

    def _read(self, offset: int, count: int) -> bytes:
        handle = self.page.parent.filehandle
        handle.seek(offset)
        raw = handle.read(count)
        if len(raw) < count:
            raise InputError(f"{self._path} ends at byte {offset + len(raw):,}, inside its data.")
        return raw
