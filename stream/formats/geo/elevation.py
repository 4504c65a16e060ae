"""A GeoTIFF elevation model, read whole so that no region waits for the disk."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from swathsift.stream.errors import InputError, import_extra
from swathsift.stream.formats.geo.map_grid import MapGrid
from swathsift.stream.formats.reading import naming, open_file, reading
from swathsift.stream.records import Datum

MAX_CELLS = 64_000_000  # 256 MB of float32
_EARTH_HEIGHTS = -500, 9000  # anything else is a no-data value that the file doesn't declare
_USER_DEFINED = 32767
_PIXEL_IS_POINT = 2
_ELLIPSOID_CODES = range(5001, 5034)  # GeoTIFF 1.0's own, for heights above each ellipsoid
_METRES_IN = {9002: 0.3048, 9003: 1200 / 3937}  # by EPSG unit: the foot and the survey foot
_GDAL_ITEM = re.compile(r'<Item [^>]*role="(scale|offset|unittype)"[^>]*>([^<]*)<', re.I)


@dataclass(frozen=True, eq=False)
class Elevations:
    """The ground's heights, and where their cells lie on the map."""

    heights: np.ndarray  # float32 (rows, columns), in metres; NaN where there is no data
    grid: MapGrid
    datum: Datum = Datum.UNSTATED


def read_elevations(path: Path) -> Elevations:
    """Read a one-band GeoTIFF, applying its scale, offset, unit and no-data value."""
    tifffile = import_extra("tifffile", "tiff", "An elevation model")
    with (
        reading(path, "a GeoTIFF elevation model"),
        open_file(path) as raw,
        tifffile.TiffFile(raw) as file,
        naming(path),
    ):
        page = file.pages.first
        if len(page.shape) != 2 or min(page.shape) < 2:
            raise InputError("an elevation model must have one band of at least 2 × 2 cells")
        if page.size > MAX_CELLS:
            raise InputError(
                f"its {page.size:,} cells are past the limit of {MAX_CELLS:,}: "
                "crop or coarsen it with gdal_translate"
            )
        keys = page.geotiff_tags or {}
        grid = read_grid(page, keys)
        return Elevations(_heights(page, keys), grid, _datum(keys))


def read_grid(page: Any, keys: dict[str, Any]) -> MapGrid:
    """Where a tifffile page lies on the map, given its GeoTIFF keys."""
    tag = page.tags.valueof
    projected = keys.get("GTModelTypeGeoKey", 1 if "ProjectedCSTypeGeoKey" in keys else 2) == 1
    code = int(keys.get("ProjectedCSTypeGeoKey" if projected else "GeographicTypeGeoKey", 0))
    if code in (0, _USER_DEFINED):
        raise InputError("it names no EPSG coordinate system: use gdalwarp -t_srs EPSG:4326")
    if matrix := tag("ModelTransformationTag"):
        along, down, corner = ((matrix[i], matrix[i + 4]) for i in (0, 1, 3))
    elif (scale := tag("ModelPixelScaleTag")) and (tie := tag("ModelTiepointTag")):
        along, down = (scale[0], 0.0), (0.0, -scale[1])
        corner = tie[3] - tie[0] * scale[0], tie[4] + tie[1] * scale[1]
    else:
        raise InputError("it doesn't say where it lies on the map")
    if keys.get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT:
        corner = corner[0] - (along[0] + down[0]) / 2, corner[1] - (along[1] + down[1]) / 2
    return MapGrid(f"EPSG:{code}", corner, along, down)


def _datum(keys: dict[str, Any]) -> Datum:
    """A national height system counts as sea level, from which few are over two metres."""
    import pyproj

    if (code := int(keys.get("VerticalCSTypeGeoKey", 0))) in _ELLIPSOID_CODES:
        return Datum.ELLIPSOID
    for each in (code, int(keys.get("GeographicTypeGeoKey", 0))):
        with contextlib.suppress(pyproj.exceptions.CRSError):
            if (crs := pyproj.CRS(each)).is_vertical:
                return Datum.SEA
            if len(crs.axis_info) == 3:
                return Datum.ELLIPSOID
    return Datum.UNSTATED


def _heights(page: Any, keys: dict[str, Any]) -> np.ndarray:
    items = dict(_GDAL_ITEM.findall(str(page.tags.valueof("GDAL_METADATA", ""))))
    unit = _METRES_IN.get(int(keys.get("VerticalUnitsGeoKey", 0)), 1.0)
    if unit == 1 and re.search("ft|f[eo]{2}t", items.get("unittype", "").lower()):
        unit = _METRES_IN[9002]
    with np.errstate(over="ignore", invalid="ignore"):
        heights: np.ndarray = page.asarray().astype(np.float32, copy=False)
        with contextlib.suppress(ValueError):
            heights[heights == np.float32(page.tags.valueof("GDAL_NODATA", ""))] = np.nan
        heights *= float(items.get("scale", 1)) * unit
        heights += float(items.get("offset", 0)) * unit
    heights[(heights < _EARTH_HEIGHTS[0]) | (heights > _EARTH_HEIGHTS[1])] = np.nan
    if np.isnan(heights).all():
        raise InputError("it holds no heights")
    return heights
