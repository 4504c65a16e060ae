"""The packaged grid against PROJ's. `SWATHSIFT_REPIN=1` writes it anew from that."""

import os
from pathlib import Path

import numpy as np
import pyproj
import pytest

from swathsift.stream.formats.geo import geoid
from swathsift.stream.formats.geo.geoid import GEOID_ERROR_M, geoid_height, load_geoid

FULL = Path("/usr/share/proj/egm96_15.gtx")
needs_grid = pytest.mark.skipif(
    not FULL.exists() and os.environ.get("CI") != "true", reason="proj-data is not installed"
)


@needs_grid
def test_the_grid_is_every_second_node_of_the_full_one():
    full = np.fromfile(FULL, ">f4", offset=40).reshape(721, 1440)
    nodes = np.rint(np.c_[full, full[:, 0]][::2, ::2] * 10).astype("<i2")
    if os.environ.get("SWATHSIFT_REPIN"):
        np.savez_compressed(Path(geoid.__file__).with_name("egm96.npz"), decimetres=nodes)
    assert np.array_equal(load_geoid(), nodes)


@needs_grid
def test_heights_agree_with_projs_within_the_stated_error():
    places = np.random.default_rng(0).uniform((-90, -180), (90, 180), (20_000, 2))
    places[:5] = (90, 0), (-90, 10), (-16.5, 180), (-16.5, -180), (51, 179.9)
    shift = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +grids={FULL} +multiplier=1")
    true = shift.transform(places[:, 1], places[:, 0], np.zeros(len(places)))[2]
    errors = abs(np.array([geoid_height(*place) for place in places.tolist()]) - true)
    print(f"95% within {np.quantile(errors, 0.95):.2f} m, worst {errors.max():.2f} m")
    assert errors.max() <= GEOID_ERROR_M and np.quantile(errors, 0.95) < 0.3


def test_a_longitude_may_run_on_past_180():
    assert geoid_height(40, 255) == geoid_height(40, -105) < 0
