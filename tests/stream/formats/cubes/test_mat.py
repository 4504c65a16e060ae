import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes import mat
from swathsift.stream.formats.readers import read_flight
from tests.stream.formats.samples import random_cube, read_cube, save_mat73
from tests.support import SCENES, scene, shared

# Written by MATLAB itself, on machines of both byte orders, for SciPy's own tests.
MATLAB_MADE = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"


@pytest.mark.parametrize(
    ("folder", "name"), [*(("scenes", name) for name in SCENES), ("drone", "beach")]
)
def test_real_scenes_agree_with_scipy(folder, name):
    flight = read_flight(shared(f"data/{folder}/{name}.mat"))
    cube, truth = scene(name, folder)
    np.testing.assert_array_equal(read_cube(flight), cube, strict=True)
    np.testing.assert_array_equal(flight.truth(), truth, strict=True)


@pytest.mark.parametrize("maker", ["6.1_SOL2", "6.5.1_GLNX86", "7.1_GLNX86", "7.4_GLNX86"])
def test_matlabs_own_files_agree_with_scipy(maker):
    path = MATLAB_MADE / f"test3dmatrix_{maker}.mat"
    if not path.exists():
        pytest.skip("this SciPy was installed without its test data")
    np.testing.assert_array_equal(read_cube(path), scipy.io.loadmat(path)["test3dmatrix"])


def test_the_only_cube_serves_among_variables_of_other_kinds(tmp_path):
    cube = random_cube()
    others = {"note": "text", "gps": {"lat": 1.0}, "n": 3, "z": np.ones((2, 2, 2), complex)}
    scipy.io.savemat(tmp_path / "a.mat", others | {"radiance": cube})
    flight = read_flight(tmp_path / "a.mat")
    np.testing.assert_array_equal(read_cube(flight), cube)
    assert flight.truth is None
    scipy.io.savemat(tmp_path / "b.mat", {"one": cube, "two": cube})
    with pytest.raises(InputError, match=r"needs an array `data`.*'one' \(11, 7, 5\)"):
        read_flight(tmp_path / "b.mat")


def save_mat5(path, cube, truth):
    scipy.io.savemat(path, {"data": cube, "map": truth})


@pytest.mark.parametrize("save", [save_mat5, save_mat73])
def test_a_single_band_and_its_truth(tmp_path, save):
    image = random_cube((11, 7))
    save(tmp_path / "a.mat", image, (image > 900).astype("u1"))
    flight = read_flight(tmp_path / "a.mat")
    np.testing.assert_array_equal(read_cube(flight), image[..., None])
    np.testing.assert_array_equal(flight.truth(), image > 900, strict=True)
    save(tmp_path / "b.mat", image, image.T)
    with pytest.raises(InputError, match=r"truth map must be shaped \(11, 7\), not \(7, 11\)"):
        read_flight(tmp_path / "b.mat").truth()


def test_v5_past_its_limit_is_refused_before_it_is_read(tmp_path, monkeypatch):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"data": random_cube((100, 7, 5))})
    path.write_bytes(path.read_bytes()[:300])  # reading it would fail for another reason
    monkeypatch.setattr(mat, "MAX_ARRAY_BYTES", 6999)
    with pytest.raises(InputError, match=r"7,000 bytes, past the limit.*-v7\.3"):
        read_flight(path)


def test_an_unknown_type_code_is_an_error_and_not_a_crash(tmp_path):
    path, cube = tmp_path / "a.mat", random_cube()
    scipy.io.savemat(path, {"data": cube})
    tag, damaged = (struct.pack("<II", code, cube.nbytes) for code in (4, 0xFF04))
    path.write_bytes(path.read_bytes().replace(tag, damaged))
    with pytest.raises(InputError, match="type, shape and size disagree"):
        read_flight(path)


@pytest.mark.parametrize(
    ("shape", "chunks", "reason"),
    [
        ((224, 1024, 2_200_000), (1, 8, 1000), "claims 1,009,254,400,000"),
        ((224, 1024, 1000), (224, 1024, 1000), "smaller strips, tiles or chunks"),
        ((5000, 4, 4), (1, 1, 1), "1 to 4,096 bands"),
    ],
)
def test_v73_past_a_limit_is_refused(tmp_path, shape, chunks, reason):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset("data", shape, "u2", chunks=chunks)
    with pytest.raises(InputError, match=reason):
        read_flight(tmp_path / "a.mat")
