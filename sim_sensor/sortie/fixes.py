"""The simulated navigation unit, and the flat ground's place on the globe."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from swathsift.sim_sensor.scene.simulation import START_NS
from swathsift.sim_sensor.sortie.path import FlightPath
from swathsift.sim_sensor.sortie.spec import PathSpec
from swathsift.stream.records import Fix

FIX_PERIOD_NS = 20_000_000
_BLOCK = 50  # fixes worked out together
_DRIFT_S = 20.0  # an error keeps 1/e of itself after this long


def on_globe(
    origin: tuple[float, float], east: np.ndarray, north: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Latitude, longitude, and the true bearing of the flat ground's north there, in degrees.

    Distances and bearings from the origin are kept.
    """
    from pyproj import Geod

    bearing = np.degrees(np.arctan2(east, north))
    latitude, longitude = (np.full(len(bearing), degrees).tolist() for degrees in origin)
    far = Geod(ellps="WGS84").fwd(
        longitude, latitude, bearing.tolist(), np.hypot(east, north).tolist()
    )
    longitudes, latitudes, back_bearing = np.array(far)
    return latitudes, longitudes, back_bearing + 180 - bearing


def fixes(spec: PathSpec, path: FlightPath, random: np.random.Generator) -> Iterator[Fix]:
    """From the path's start until its end has passed."""
    errors = _drifting(np.repeat(spec.nav_noise, 3), random)
    count = math.ceil(path.seconds * 1e9 / FIX_PERIOD_NS) + 1
    for first in range(0, count, _BLOCK):
        times_ns = np.arange(first, min(first + _BLOCK, count)) * FIX_PERIOD_NS
        true = path.poses(times_ns / 1e9)
        error = np.array(list(itertools.islice(errors, len(times_ns)))).T
        east, north, altitude = np.array([true.east, true.north, true.height]) + error[:3]
        roll, pitch, heading = np.degrees([true.roll, true.pitch, true.heading]) + error[3:]
        latitude, longitude, skew = on_globe(spec.origin, east, north)
        columns = (latitude, longitude, altitude, roll, pitch, (heading + skew) % 360)
        for time_ns, values in zip(times_ns.tolist(), np.transpose(columns).tolist(), strict=True):
            yield Fix(START_NS + time_ns, *values)


def _drifting(spreads: np.ndarray, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Errors that wander, as a satellite fix's do, so that two passes disagree."""
    keep = math.exp(-FIX_PERIOD_NS / 1e9 / _DRIFT_S)
    error = random.normal(0, spreads)
    while True:
        yield error
        error = keep * error + math.sqrt(1 - keep**2) * random.normal(0, spreads)
