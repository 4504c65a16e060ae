import itertools
import json
import shutil

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from scipy.ndimage import gaussian_filter

from swathsift.stream import open_flight, sift
from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes import misread
from swathsift.stream.formats.readers import read_flight
from tests.stream.formats.samples import (
    ENVI_AXES,
    WRITERS,
    envi_bytes,
    read_cube,
    save_envi,
    save_mat73,
)
from tests.support import SCENES, scene, shared

TARGETS = [(16, 10), (34, 29), (50, 18)]
with_detectors = pytest.mark.parametrize("detector", [(), ("--detector", "gmrf")])


def ground(shape=(70, 50, 24), dtype="u2"):
    """Three materials in patches, with a little noise."""
    random = np.random.default_rng(0)
    amounts = gaussian_filter(random.normal(size=(*shape[:2], 3)), (1.5, 1.5, 0))
    spectra = 1 + 0.5 * np.sin(np.linspace(0, [2, 4, 7], shape[2]) + np.arange(3)).T
    return (500 * (1 + amounts) @ spectra + random.normal(0, 3, shape)).astype(dtype)


def save_misdescribed(path, cube, stored, **entries):
    save_envi(path, cube, **entries)
    path.with_suffix(".raw").write_bytes(envi_bytes(cube, stored))
    return path


def assert_finds_targets(cli, flight, out, detector):
    outcome = cli("replay", flight, "--out", out, *detector)
    assert outcome.code == 0, outcome.err
    regions = list(map(json.loads, (out / "regions.jsonl").read_text().splitlines()))
    for line, sample in TARGETS:
        assert any(
            region["line_min"] <= line <= region["line_max"]
            and region["sample_min"] <= sample <= region["sample_max"]
            for region in regions
        )


@with_detectors
@pytest.mark.parametrize(
    ("case", "cause", "entry", "corrected"),
    [
        ("byte-order", "smooth in the other byte order", "byte order = 0", "byte order = 1"),
        ("interleave", "set `interleave = bip` in", "interleave = bil", "interleave = bip"),
    ],
)
def test_a_wrong_header_is_refused_until_it_is_corrected(
    cli, tmp_path, detector, case, cause, entry, corrected
):
    for file in shared(f"cases/header-wrong-{case}").glob("flight.*"):
        shutil.copyfile(file, tmp_path / file.name)
    header = tmp_path / "flight.hdr"
    for command in (["check"], ["replay", "--out", tmp_path / "out"]):
        outcome = cli(*command, header, *detector)
        assert outcome.code == 2 and cause in outcome.err
    header.write_text(header.read_text().replace(entry, corrected))
    assert_finds_targets(cli, header, tmp_path / "out", detector)


@with_detectors
def test_a_tiff_with_a_page_for_each_line_is_refused_until_it_is_saved_again(
    cli, tmp_path, detector
):
    path = shared("cases/tiff-page-for-each-line/flight.tif")
    for command in (["check"], ["replay", "--out", tmp_path / "out"]):
        outcome = cli(*command, path, *detector)
        assert outcome.code == 2 and 'planarconfig="contig"' in outcome.err
    saved = tmp_path / "flight.tif"
    tifffile.imwrite(saved, tifffile.imread(path), planarconfig="contig", photometric="minisblack")
    assert_finds_targets(cli, saved, tmp_path / "out", detector)


@with_detectors
@pytest.mark.parametrize("name", ["named-y", "named-data"])
def test_a_mat_file_of_bands_by_pixels_is_a_flight(cli, tmp_path, detector, name):
    path = shared(f"cases/mat-bands-by-pixels/{name}.mat")
    assert open_flight(path).shape == (64, 40, 16)
    assert_finds_targets(cli, path, tmp_path, detector)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("version", [5, 7.3])
def test_a_table_of_spectra_needs_the_size_of_its_picture(tmp_path, turned, version):
    cube, path = ground(), tmp_path / "a.mat"

    def save(pixels, **sizes):
        table = pixels if turned else pixels.T
        if version == 5:
            return scipy.io.savemat(path, {"data": table, **sizes})
        save_mat73(path, table)
        with h5py.File(path, "r+") as file:
            return file.update({name: [[size]] for name, size in sizes.items()})

    save(cube.reshape(-1, 24, order="F"))
    with pytest.raises(InputError, match=r"table of bands and pixels.*`nRow` and `nCol`"):
        read_flight(path)
    save(cube.reshape(-1, 24, order="F"), nRow=70, nCol=50)
    np.testing.assert_array_equal(read_cube(path), cube)
    save(cube.reshape(-1, 24), nRow=70, nCol=50)  # NumPy's order of pixels
    with pytest.raises(InputError, match="does not fit its layout"):
        read_flight(path)


def test_a_long_picture_of_one_band_is_no_table(tmp_path):
    picture = scene("beach", "drone")[0][..., 1]
    scipy.io.savemat(tmp_path / "a.mat", {"data": picture})
    assert open_flight(tmp_path / "a.mat").shape == (*picture.shape, 1)


@pytest.mark.parametrize("shape", [(70, 50, 24), (64, 64, 16), (48, 48, 48), (90, 60, 3)])
@pytest.mark.parametrize(("stored", "stated"), list(itertools.permutations(ENVI_AXES, 2)))
def test_each_wrong_interleave_is_refused_with_the_right_one(tmp_path, shape, stored, stated):
    path = save_misdescribed(tmp_path / "a.hdr", ground(shape), stored, interleave=stated)
    with pytest.raises(InputError, match=f"set `interleave = {stored}` in its header"):
        read_flight(path)


@pytest.mark.parametrize(
    ("interleave", "entries", "advice"),
    [
        ("bil", {"samples": 70, "lines": 50}, "`lines = 70` and `samples = 50` in"),
        ("bip", {"samples": 70, "lines": 50}, "`lines = 70` and `samples = 50` in"),
        ("bsq", {"samples": 70, "lines": 50}, "`lines = 70` and `samples = 50` in"),
        ("bil", {"samples": 48}, "rows of 50: correct its `samples`"),
        ("bip", {"bands": 25}, "rows of 24: correct its `bands`"),
    ],
)
def test_wrong_counts_in_a_header_are_refused(tmp_path, interleave, entries, advice):
    with pytest.raises(InputError, match=advice):
        read_flight(save_envi(tmp_path / "a.hdr", ground(), interleave, **entries))


@pytest.mark.parametrize("dtype", ["u2", "i2", "i4", "f4", "f8"])
@pytest.mark.parametrize("whole_numbers", [False, True])
def test_the_wrong_byte_order_is_refused_in_any_type(tmp_path, dtype, whole_numbers):
    cube = ground(dtype="u2" if whole_numbers else "f8").astype(">" + dtype)
    with pytest.raises(InputError, match="other byte order"):
        read_flight(save_envi(tmp_path / "a.hdr", cube, byte_order=None))


@pytest.mark.parametrize("order", [(2, 0, 1), (2, 1, 0), (0, 2, 1), (1, 2, 0)])
@pytest.mark.parametrize("name", ["c.npy", "fortran.npy", "v7.mat", "v73.mat", "pages-lzw.tif"])
def test_axes_in_another_order_are_refused_in_any_format(tmp_path, name, order):
    WRITERS[name](tmp_path / name, np.ascontiguousarray(ground().transpose(order)))
    taken_for = ["lines", "samples"][order.index(2)]
    with pytest.raises(InputError, match=f"read as its {taken_for} are bands"):
        read_flight(tmp_path / name)


@pytest.mark.parametrize("name", SCENES)
def test_a_real_array_with_its_bands_first_is_refused_by_the_library(name):
    with pytest.raises(ValueError, match=r"np\.moveaxis\(cube, 0, -1\)"):
        sift(scene(name)[0].transpose(2, 0, 1))


def test_smooth_ground_with_its_bands_first_is_refused_though_noise_drowns_its_detail():
    noisy = ground() + np.random.default_rng(3).normal(0, 40, (70, 50, 24))
    with pytest.raises(ValueError, match=r"np\.moveaxis\(cube, 0, -1\)"):
        sift(noisy.transpose(2, 0, 1))


def test_an_array_that_was_reshaped_in_place_of_a_transpose_is_refused():
    with pytest.raises(ValueError, match="needed a transpose"):
        sift(ground().transpose(0, 2, 1).reshape(70, 50, 24))


def test_a_growing_flight_is_refused_after_its_first_lines(tmp_path):
    path = save_misdescribed(tmp_path / "a.hdr", ground((200, 50, 24)), "bip")
    lines = read_flight(path, follow=True, quiet_seconds=0.2).lines()
    with pytest.raises(InputError, match="interleave = bip"):
        list(itertools.islice(lines, 100))


def test_the_user_can_overrule_the_check(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", ground().T)
    monkeypatch.setenv(misread.TRUST, "1")
    assert open_flight(tmp_path / "a.npy").shape == (24, 50, 70)


def test_a_longer_flight_takes_no_more_reading(tmp_path):
    flight = read_flight(save_envi(tmp_path / "a.hdr", ground()))
    held, asked = list(flight.frames(range(70))), []

    def frames(lines):
        asked.extend(lines)
        return (held[line % 70] for line in lines)

    long = type(flight)("a", flight.camera, 10**7, None, header=flight.header, frames=frames)
    assert misread.checked(long, "a") is long
    assert 0 < len(asked) < 1000


def sound_cubes():
    random = np.random.default_rng(1)
    shape = 64, 32, 32
    noise, pattern = random.normal(size=shape), random.normal(size=shape[1:])
    faulty = ground(shape, "f8") * (1 + 0.1 * pattern[:, :1])
    faulty[:, [3, 16]] = 0
    faulty[..., 10:18] = 2000 + 900 * noise[..., 10:18].clip(-2, 2)
    frozen = ground(shape)
    frozen[6:] = frozen[6]
    lamp = np.outer(1.5 - np.linspace(-1, 1, 32) ** 2, 2 + np.sin(np.arange(32) / 5))
    return {
        "noise": 1000 + 30 * noise,
        "all bits noise": random.integers(2**16, size=shape),
        "noise in two bands": random.normal([500, 1500], 30, (32, 48, 2)),
        "flat": np.full(shape, 700),
        "ramp": np.arange(np.prod(shape)).reshape(shape),
        "tiny": ground((3, 4, 5)),
        "dark": 200 + 20 * pattern + 9 * (np.arange(32) % 2)[:, None] + noise,
        "white": 800 * lamp * (1 + 0.02 * pattern) * (1 + 0.05 * noise[:, :1, :1]) + noise,
        "faulty": faulty,
        "frozen": frozen,
        "tiled": np.tile(ground((32, 32, 32)), (4, 4, 1)),
        "tiled, with noise": np.tile(ground((32, 32, 20)), (3, 4, 1))
        + random.normal(0, 5, (96, 128, 20)),
        "top 12 bits": ground(shape) * 16,
        "top 8 bits": ground(shape) // 16 * 256,
        "unrelated bands": 1000 + 900 * gaussian_filter(noise, (2, 2, 0)),
    }


@pytest.mark.parametrize(("name", "cube"), sound_cubes().items(), ids=sound_cubes())
def test_odd_but_sound_flights_open(tmp_path, name, cube):
    for dtype, interleave in itertools.product(("u2", "f4"), ENVI_AXES):
        path = save_envi(tmp_path / "a.hdr", cube.astype(dtype), interleave)
        assert open_flight(path).shape == cube.shape
    np.save(tmp_path / "a.npy", cube)
    assert open_flight(tmp_path / "a.npy").shape == cube.shape


def patterned(name):
    random = np.random.default_rng(2)

    def blotches(shape, blur):
        return gaussian_filter(random.normal(size=shape), blur, mode="wrap")

    def rows(shape, period, slant):
        line, sample, _ = np.indices(shape)
        wave = np.sin(2 * np.pi * (slant * line + sample) / period + 0.3)
        return 200 * np.sign(wave) * np.linspace(0.5, 1.5, shape[2]) + random.normal(0, 2, shape)

    line, sample, band = np.indices((256, 48, 16))
    return (
        1000
        + {
            "smooth in every axis": lambda: 9000 * blotches((32, 32, 32), (4, 3, 1.5)),
            "smooth lines, repeated": lambda: (
                900 * np.tile(blotches((64, 96, 24), 2)[:10], (12, 1, 1))
            ),
            "rows as wide as the bands": lambda: rows((300, 96, 8), 8, 0),
            "slanting rows": lambda: rows((200, 48, 5), 10, 1),
            "slanting rows of five": lambda: rows((100, 96, 5), 5, 1),
            "tiles as long as the bands": lambda: (
                np.tile(ground((32, 50, 32)), (8, 1, 1)) + blotches((256, 50, 32), 0)
            ),
            "noise, repeated": lambda: 20 * blotches((64, 64, 5), 0)[np.arange(100) % 64],
            "squares": lambda: (line // 4 + sample // 4) % 2 * 30 * band + blotches(band.shape, 0),
        }[name]()
    )


@pytest.mark.parametrize(
    "name",
    [
        "smooth in every axis",
        "smooth lines, repeated",
        "rows as wide as the bands",
        "slanting rows",
        "slanting rows of five",
        "tiles as long as the bands",
        "noise, repeated",
        "squares",
    ],
)
def test_a_pattern_that_fits_another_reading_too_is_no_reason_to_refuse(tmp_path, name):
    cube = patterned(name).astype("f4")
    scipy.io.savemat(tmp_path / "a.mat", {"data": cube})
    assert open_flight(tmp_path / "a.mat").shape == cube.shape
    for interleave in ENVI_AXES:
        assert open_flight(save_envi(tmp_path / "a.hdr", cube, interleave)).shape == cube.shape


@pytest.mark.parametrize("folder", ["data", "released", "cases"])
def test_no_other_shared_file_is_refused_for_its_values(folder):
    wrong = ("header-wrong-byte-order", "header-wrong-interleave", "tiff-page-for-each-line")
    opened = 0
    for path in shared(folder).rglob("*"):
        if path.suffix in (".hdr", ".mat", ".npy", ".tif") and path.parent.name not in wrong:
            try:
                opened += bool(read_flight(path))
            except InputError as error:
                assert misread.TRUST not in str(error)
    assert opened


@pytest.mark.parametrize(
    "options",
    [("--faults", "all"), ("--terrain", "water"), ("--path", "turn"), ("--clutter-looks", "1")],
)
def test_simulated_flights_open(cli, tmp_path, options):
    size = "--lines", 96, "--samples", 48, "--bands", 24
    assert cli("simulate", "--out", tmp_path, *size, *options).code == 0
    assert open_flight(tmp_path / "flight.hdr").shape[1:] == (48, 24)
