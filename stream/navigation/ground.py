"""Where a ray meets the ground: a level, or an elevation model."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from swathsift.stream.formats.geo.elevation import Elevations
from swathsift.stream.navigation.earth import EQUATOR_RADIUS, moved
from swathsift.stream.navigation.projection import Projection

_MOST_STEPS = 4096
_MOST_GRAZING = 10.0


class Ray(NamedTuple):
    """A line of sight downwards from a camera, whose position is in degrees and metres."""

    latitude: float
    longitude: float
    altitude: float
    north: float  # metres for each metre that it drops
    east: float

    @property
    def slope(self) -> float:
        """Metres over the ground for each metre that it drops: 0 straight down."""
        return math.hypot(self.north, self.east)

    def after(self, drop: float) -> tuple[float, float]:
        """Its latitude and longitude once it has dropped so many metres."""
        height = self.altitude - drop
        return moved(self.latitude, self.longitude, height, self.north * drop, self.east * drop)

    def bulge(self, drop: float) -> float:
        """How far the curved Earth has fallen away beneath it by then."""
        return (self.north**2 + self.east**2) * drop * drop / (2 * EQUATOR_RADIUS)


class Ground(Protocol):
    """The surface that rays land on. Heights are in metres, on the datum of the altitudes."""

    def height_at(self, latitude: float, longitude: float) -> float | None:
        """The ground's height at a place in degrees, or None where it is unknown."""

    def hit(self, ray: Ray) -> tuple[float, float] | None:
        """How far the ray drops, and how many times the ground's slope magnifies its errors."""


class Level:
    """Ground that has one height everywhere, and curves with the Earth."""

    def __init__(self, height: float) -> None:
        self._height = height

    def height_at(self, latitude: float, longitude: float) -> float:
        """The one height, in metres."""
        return self._height

    def hit(self, ray: Ray) -> tuple[float, float] | None:
        """The drop in metres, and a factor of 1; None if the ray starts underground."""
        drop = ray.altitude - self._height
        return (drop + ray.bulge(drop), 1.0) if drop > 0 else None


class Relief:
    """Bilinear between the cells' centres. `beyond` serves where the model has no data."""

    def __init__(self, model: Elevations, beyond: Level | None) -> None:
        self._heights = model.heights
        self._projection = Projection(model.grid)
        self._lowest = float(np.nanmin(model.heights)) - 1
        self._highest = float(np.nanmax(model.heights)) + 1
        self._beyond = beyond

    def height_at(self, latitude: float, longitude: float) -> float | None:
        """Metres, from the model or else from `beyond`; None if neither has a height."""
        height = self._height(*self._projection.to_pixel(latitude, longitude))
        if math.isnan(height):
            return self._beyond.height_at(latitude, longitude) if self._beyond else None
        return height

    def hit(self, ray: Ray) -> tuple[float, float] | None:
        """The first crossing, so that a ridge hides what lies behind it."""
        start, end = max(ray.altitude - self._highest, 0.0), ray.altitude - self._lowest
        end += 2 * ray.bulge(end)
        if end > start and (hit := self._march(ray, start, end)):
            return hit if hit[0] > 0 else None
        return self._beyond.hit(ray) if self._beyond else None

    def _march(self, ray: Ray, start: float, end: float) -> tuple[float, float] | None:
        """Steps of half a cell. A drop of 0 means that the ray begins underground."""
        x, y = self._projection.to_pixel(*ray.after(start))
        far_x, far_y = self._projection.to_pixel(*ray.after(end))
        if not math.isfinite(cells := math.hypot(far_x - x, far_y - y)):
            return None
        steps = min(math.ceil(2 * cells) + 1, _MOST_STEPS)
        stride, above = (end - start) / steps, math.nan
        for step in range(steps + 1):
            share, drop = step / steps, start + step * stride
            ground = self._height(x + share * (far_x - x), y + share * (far_y - y))
            clearance = ray.altitude - drop + ray.bulge(drop) - ground
            if clearance <= 0:
                if math.isnan(above):  # it went in where there is no data, if not at the start
                    return None if step else (0.0, 1.0)
                closing = (above - clearance) / stride
                return drop + clearance / closing, min(max(1 / closing, 1.0), _MOST_GRAZING)
            above = clearance
        return None

    def _height(self, x: float, y: float) -> float:
        rows, columns = self._heights.shape
        if not (0 <= x <= columns and 0 <= y <= rows):
            return math.nan
        x, y = min(max(x - 0.5, 0), columns - 1), min(max(y - 0.5, 0), rows - 1)
        left, top, cell = min(int(x), columns - 2), min(int(y), rows - 2), self._heights.item
        x, y = x - left, y - top
        upper = cell(top, left) * (1 - x) + cell(top, left + 1) * x
        lower = cell(top + 1, left) * (1 - x) + cell(top + 1, left + 1) * x
        return float(upper * (1 - y) + lower * y)
