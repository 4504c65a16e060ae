"""Made-up finds and health, for tests of the store and the downlink."""

import json
import time

import numpy as np

from swathsift.stream.records import Camera, Chip, Find, Health, Preview, Region, Tally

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
    return Find(region, preview, chip)


def index_of(region):
    return (region.line_min - 10) // 3


def health(lines=0, threshold=5.0):
    return Health("line-1", Tally(lines, 0, 0, lines * 4800), threshold, 1.5, 0, False)


def region_lines(folder):
    return [json.loads(line) for line in (folder / "regions.jsonl").read_text().splitlines()]


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value
