"""Made-up finds and health, for tests of the store and the downlink."""

import dataclasses
import math

import numpy as np
import pyproj

from swathsift.stream.onboard.live.spool.spooler import Spooler, SpoolLimits
from swathsift.stream.records import (
    Camera,
    Chip,
    Detection,
    Health,
    Place,
    Preview,
    Region,
    Strip,
    Tally,
    TrackPoint,
    Unseen,
)
from swathsift.stream.store.edits import edit_store
from swathsift.stream.store.marks import write_mark

GEOD = pyproj.Geod(ellps="WGS84")
CAMERA = Camera(100, 24, np.dtype("u2"), tuple(400.0 + 10 * band for band in range(24)))


def make_find(index, score=None, *, run="line-1", chip_shape=(4, 24, 6), bands=24, time_ns=None):
    """The same index always gives the same find. Its chip is noise, so it keeps its size."""
    rng = np.random.default_rng(index)
    drawn = float(np.float32(5 + rng.exponential(3)))
    line = 10 + 3 * index
    score = drawn if score is None else score
    region = Region(run, line, line + 2, 40, 43, line + 1, 41, score, 7, time_ns)
    spectra = rng.uniform(100, 4000, (2, bands)).astype(np.float32)
    preview = Preview(rng.integers(0, 256, (16, 16, 3), np.uint8), *spectra)
    chip = chip_shape and Chip(rng.integers(0, 2**16, chip_shape, np.uint16), line - 1, 39)
    return Detection(region, preview, chip)


def make_strip(index, run="line-1"):
    """About 2 kB once compressed."""
    rng = np.random.default_rng(index)
    picture, scores = (8 * rng.integers(0, 8, shape, np.uint8) for shape in ((16, 64, 3), (16, 64)))
    return Strip(run, 300 * index, 300 * index + 299, picture, scores)


def make_point(index, run="line-1"):
    latitude = round(57 + index / 1e4, 7)
    edges = (latitude, -3.6705), (latitude, -3.6695)
    return TrackPoint(
        run, 300 * index, 1_750_000_000 * 10**9 + index, latitude, -3.67, *edges, True
    )


def sighting(
    seconds, east=0.0, north=0.0, material=0, *, origin=(57.0, -3.0), error=3.0, **changes
):
    """An object so many metres from the origin, seen at 100 lines a second. Material 0 is red."""
    longitude, latitude, _ = GEOD.fwd(
        origin[1], origin[0], math.degrees(math.atan2(east, north)), math.hypot(east, north)
    )
    line = round(100 * seconds)
    region = Region("line-1", line, line + 2, 40, 42, line + 1, 41, 9.0, 7, round(seconds * 1e9))
    region = dataclasses.replace(region, **{"place": Place(latitude, longitude, error), **changes})
    return Detection(region, look_at(material), None)


def look_at(material, wavelengths=CAMERA.wavelengths_nm, light=1.0, fill=1.0):
    nanometres = np.array(wavelengths)
    ground = 1000 + 2 * (nanometres - 400)
    paint = 600 + 2500 * np.exp(-(((nanometres - 610 + 90 * material) / 40) ** 2))
    spectra = np.float32(light * np.array([fill * paint + (1 - fill) * ground, ground]))
    return Preview(np.zeros((2, 2, 3), np.uint8), *spectra)


def store_finds(folder, finds, aircraft="kite"):
    """As a replay's results."""
    with Spooler(folder, aircraft, SpoolLimits(), live=False) as spooler:
        for run in dict.fromkeys(find.region.run for find in finds):
            spooler.begin_run(run, CAMERA)
        for find in finds:
            spooler.add(find)
    return folder


def set_mark(folder, region_id, verdict, note):
    edit_store(folder, write_mark, region_id, {"verdict": verdict, "note": note})


def index_of(region):
    return (region.line_min - 10) // 3


def health(lines=0, threshold=5.0):
    return Health("line-1", Tally(lines, 0, 0, lines * 4800), threshold, 1.5, 0, False)


def unseen_lines(results):
    return [Unseen(run.name, *span) for run in results.runs() for span in run.unseen]
