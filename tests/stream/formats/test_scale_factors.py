import h5py
import numpy as np
import pytest
import tifffile

from swathsift.stream import sift
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.wire.items import CameraNote
from tests.feeds import noise


def write_tiff(path, cube, scales, offsets=()):
    items = "".join(
        f'<Item name="{role.upper()}" sample="{band}" role="{role}">{value}</Item>'
        for role, values in (("scale", scales), ("offset", offsets))
        for band, value in enumerate(values)
    )
    tags = [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>")]
    tifffile.imwrite(path, cube, planarconfig="contig", photometric="minisblack", extratags=tags)
    return path


@pytest.mark.parametrize("options", [{}, {"detector": "gmrf"}])
def test_a_tiff_is_scored_in_the_units_that_it_states(tmp_path, options):
    cube, factors = noise(targets=[(30, 20)]), np.resize(np.uint16([1, 32, 4]), 12)
    path = write_tiff(tmp_path / "a.tif", cube * factors + 64, 1 / factors, -64 / factors)
    expected = sift(cube.astype(np.float32), **options).scores
    np.testing.assert_allclose(sift(path, **options).scores, expected, rtol=1e-2, atol=1e-4)


def test_the_ground_learns_a_cameras_gains_and_offsets(tmp_path):
    camera = read_flight(write_tiff(tmp_path / "a.tif", noise(bands=3), [2, 3], [5])).camera
    assert (camera.gains, camera.offsets) == ((2, 3, 1), (5, 0, 0))
    assert CameraNote.of(1, camera).camera() == camera


@pytest.mark.parametrize("scale", ["nan", "much", 0])
def test_unusable_factors_are_noted_and_left_out(tmp_path, scale):
    flight = read_flight(write_tiff(tmp_path / "a.tif", noise(bands=3), [scale] * 3))
    assert flight.camera.gains is None and "scale factors are not used" in flight.notes[0]


def test_netcdf_gives_its_scale_and_offset(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        cube = file.create_dataset("datacube", data=noise(bands=3))
        cube.attrs.update(scale_factor=0.5, add_offset=[100.0])
        for axis, name in zip(cube.dims, ("y", "x", "wavelength"), strict=True):
            axis.label = name
    camera = read_flight(tmp_path / "a.nc").camera
    assert (camera.gains, camera.offsets) == ((0.5,) * 3, (100,) * 3)
