"""Whether a place lies in a survey area."""

import numpy as np

from swathsift.stream.formats.geo.areas import Polygon


class Area:
    """Edges are straight in longitude and latitude, and go the short way over the date line."""

    def __init__(self, polygons: list[Polygon]) -> None:
        self._polygons = [[_Ring(corners) for corners in rings] for rings in polygons]

    def holds(self, latitude: float, longitude: float) -> bool:
        """Whether a place, in degrees, lies inside some polygon and outside its holes."""
        return any(
            outline.holds(latitude, longitude)
            and not any(hole.holds(latitude, longitude) for hole in holes)
            for outline, *holes in self._polygons
        )


class _Ring:
    def __init__(self, corners: np.ndarray) -> None:
        self._x, self._y = np.unwrap(corners[:, 0], period=360), corners[:, 1].copy()
        self._next_x, self._next_y = np.roll(self._x, -1), np.roll(self._y, -1)
        self._west, self._east = float(self._x.min()), float(self._x.max())
        self._south, self._north = float(self._y.min()), float(self._y.max())

    def holds(self, latitude: float, longitude: float) -> bool:
        """From inside, a line due east crosses an odd number of edges."""
        x = self._west + (longitude - self._west) % 360
        if x > self._east or not self._south <= latitude <= self._north:
            return False
        edges = np.flatnonzero((self._y > latitude) != (self._next_y > latitude))
        x0, y0, x1, y1 = self._x[edges], self._y[edges], self._next_x[edges], self._next_y[edges]
        return bool(np.count_nonzero(x < x0 + (latitude - y0) / (y1 - y0) * (x1 - x0)) % 2)
