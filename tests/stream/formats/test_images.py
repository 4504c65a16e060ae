import sys

import numpy as np
import PIL.Image
import pytest
import tifffile

from swathsift.stream.errors import InputError
from swathsift.stream.formats import images
from swathsift.stream.formats.images import read_image

COLOUR = np.random.default_rng(0).integers(0, 256, (12, 9, 3), np.uint8)
GREY = COLOUR[..., 0]
DEEP = GREY * np.uint16(257)


def picture(values, mode=None):
    return lambda path: PIL.Image.fromarray(values).convert(mode).save(path)


SAVED = {
    "grey.png": (picture(GREY), GREY),
    "grey-as-colour.PNG": (picture(GREY, "RGBA"), GREY),
    "palette.png": (picture(GREY, "P"), GREY),
    "deep.png": (picture(DEEP), DEEP),
    "colour.png": (picture(COLOUR), COLOUR),
    "grey.tif": (picture(GREY), GREY),
    "palette.tif": (picture(GREY, "P"), GREY),
    "opaque.tiff": (picture(COLOUR, "RGBA"), COLOUR),
    "deep-colour.tif": (lambda p: tifffile.imwrite(p, COLOUR * np.uint16(3)), COLOUR * 3.0),
    "float.tif": (lambda p: tifffile.imwrite(p, GREY / 7), GREY / 7),
    "big-endian.npy": (lambda p: np.save(p, np.asfortranarray(GREY, ">f4")), GREY),
    "flight.npy": (lambda p: np.save(p, COLOUR), COLOUR),
}


@pytest.mark.parametrize("name", SAVED)
def test_an_image_reads_as_it_was_saved(name, tmp_path):
    save, expected = SAVED[name]
    save(tmp_path / name)
    image = read_image(tmp_path / name)
    np.testing.assert_array_equal(image.cube(), np.atleast_3d(expected))
    part = image.cropped(slice(2, None), slice(7)).cropped(slice(5), slice(1, None))
    np.testing.assert_array_equal(part.cube(), np.atleast_3d(expected)[2:7, 1:7])


def test_a_plain_tiff_needs_no_extra(tmp_path, monkeypatch):
    picture(DEEP)(tmp_path / "a.tif")
    monkeypatch.setitem(sys.modules, "tifffile", None)
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif").cube()[..., 0], DEEP)


def test_transparent_infinite_and_fill_values_are_missing(tmp_path):
    gaps = GREY > 200
    picture(np.dstack([COLOUR, 255 * ~gaps]).astype(np.uint8))(tmp_path / "a.png")
    np.save(tmp_path / "b.npy", np.where(gaps, np.inf, GREY))
    filled = np.where(gaps, -9999.9, GREY).astype(np.float32)
    tifffile.imwrite(tmp_path / "c.tif", filled, extratags=[(42113, "s", 0, "-9999.9")])
    for name in ("a.png", "b.npy", "c.tif"):
        cube = read_image(tmp_path / name).cube()
        np.testing.assert_array_equal(cube[..., 0], np.where(gaps, np.nan, GREY))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.zeros(5), "must be shaped"),
        (np.zeros((0, 5)), "must be shaped"),
        (np.zeros((4, 4, 2, 3)), "must be shaped"),
        (np.array([["a"]]), "must hold numbers"),
        (np.array([[None]]), "can't be read"),
    ],
)
def test_an_array_that_is_no_image_is_refused(values, cause, tmp_path):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(InputError, match=cause):
        read_image(tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["grey.png", "grey.tif", "big-endian.npy"])
def test_a_damaged_file_is_refused_by_name(name, tmp_path):
    path = tmp_path / name
    SAVED[name][0](path)
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(InputError, match=name):
        read_image(path).cube()


def test_a_flight_past_the_limit_can_be_cropped(tmp_path, monkeypatch):
    monkeypatch.setattr(images, "MAX_IMAGE_VALUES", 100)
    np.save(tmp_path / "a.npy", COLOUR)
    image = read_image(tmp_path / "a.npy")
    with pytest.raises(InputError, match="--crop"):
        image.cube()
    assert image.cropped(slice(3), slice(None)).cube().shape == (3, 9, 3)
