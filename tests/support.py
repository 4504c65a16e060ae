"""Real data, scoring whole cubes, and processes on loopback."""

import functools
import os
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import swathsift.stream

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("SWATHSIFT_SHARED", ROOT.parent / "shared"))
SWATHSIFT = [sys.executable, "-m", "swathsift.stream.cli"]
SCENES = [
    "abu-airport-1",
    "abu-airport-2",
    "abu-beach-1",
    "abu-beach-2",
    "abu-urban-1",
    "abu-urban-2",
    "abu-urban-3",
    "sandiego",
]


def shared(relative):
    """A path under the shared data. Without it a test skips, except in CI, where it fails."""
    path = SHARED / relative
    if not path.exists():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"{path} is absent: set SWATHSIFT_SHARED to the folder of real data")
    return path


@functools.cache
def scene(name, folder="scenes"):
    """A real scene's read-only (lines, samples, bands) cube, and its truth map."""
    contents = scipy.io.loadmat(shared(f"data/{folder}/{name}.mat"))
    cube = np.ascontiguousarray(contents["data"])
    cube.flags.writeable = False
    return cube, contents["map"] != 0


def score_cube(cube, **options):
    detector = swathsift.stream.LineDetector(*cube.shape[1:], **options)
    return np.concatenate([*map(detector.push, cube), detector.flush()])


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"
