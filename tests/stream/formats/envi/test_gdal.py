"""GDAL reads what swathsift writes, and swathsift reads what GDAL writes."""

import os
import shutil
import subprocess

import numpy as np
import pytest

from swathsift.stream.formats.readers import read_flight
from swathsift.stream.formats.recording.writer import FlightWriter
from swathsift.stream.records import Camera, Line
from tests.stream.formats.samples import random_cube, read_cube

CAMERA = Camera(40, 5, np.dtype("u2"), (400.5, 500.0, 600.0, 700.0, 800.0), no_data=0.0)


@pytest.mark.skipif(
    not shutil.which("gdal_translate") and os.environ.get("CI") != "true",
    reason="GDAL's gdal_translate is not installed",
)
@pytest.mark.parametrize(
    "options",
    [
        "",
        "-co INTERLEAVE=BAND -co COMPRESS=LZW -co PREDICTOR=2 -co BLOCKYSIZE=7",
        "-co TILED=YES -co BLOCKXSIZE=16 -co BLOCKYSIZE=16 -co SPARSE_OK=TRUE -co COMPRESS=DEFLATE",
        "-co NBITS=12",
        "-of COG -co BLOCKSIZE=128 -co OVERVIEW_COUNT=1",
    ],
)
def test_an_unfinished_recording_goes_through_gdal_and_back(tmp_path, options):
    cube = random_cube((40, 40, 5))
    cube[:16, :16] = 0
    with FlightWriter(tmp_path / "a.hdr", CAMERA, "a } run\nbands = 1") as writer:
        for seq, values in enumerate(cube):
            writer.write(Line("r", seq, CAMERA, values.T))
            if seq == 36:
                writer.sync()
        command = ["gdal_translate", "-q", *options.split(), "a.bil", "b.tif"]
        subprocess.run(command, cwd=tmp_path, check=True)
    flight = read_flight(tmp_path / "b.tif")
    np.testing.assert_array_equal(read_cube(flight), cube[:37])
    assert flight.camera == CAMERA
