import dataclasses

import numpy as np
import pytest

from swathsift.kernels.clutter.law import Ga0
from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight
from swathsift.stream.records import Camera, Line, References, SetThreshold
from swathsift.stream.replay.injection import with_clutter
from swathsift.stream.settings.clutter import ClutterSpec
from tests.kernels.clutter.measures import kolmogorov, lagged

ROUGH = ClutterSpec(alpha=-3, looks=1)


def flight_of(cube, **camera_facts):
    """From (lines, bands, samples), which is made read-only: nobody may write a line."""
    cube.flags.writeable = False
    camera = Camera(cube.shape[2], cube.shape[1], cube.dtype, **camera_facts)
    lines = [Line("run", 2 * i, camera, values, time_ns=i) for i, values in enumerate(cube)]
    return Flight("flat", camera, len(cube), lambda: iter([SetThreshold(4.0), *lines]))


def cube_of(flight):
    return np.stack([line.values for line in flight.lines()])


def test_flat_ground_becomes_the_unit_mean_field():
    flight = with_clutter(flight_of(np.full((512, 1, 1024), 1000, np.uint16)), ROUGH)
    field = cube_of(flight)[:, 0] / 1000
    assert field.mean() == pytest.approx(1, abs=0.01)
    assert kolmogorov(field, Ga0.with_unit_mean(-3, 1).distribution) < 0.01
    assert [lagged(field, 1, 0), lagged(field, 0, 1)] == pytest.approx([0.5, 0.5], abs=0.03)


def test_only_the_values_change_and_the_seed_fixes_them():
    plain = flight_of(np.ones((4, 3, 50), np.float32))
    assert with_clutter(plain, None) is plain
    flight = with_clutter(plain, ROUGH)
    assert next(flight.events()) == SetThreshold(4.0)
    assert [(line.seq, line.time_ns) for line in flight.lines()] == [(2 * i, i) for i in range(4)]
    assert np.array_equal(cube_of(flight), cube_of(flight))
    reseeded = with_clutter(plain, dataclasses.replace(ROUGH, seed=1))
    assert (cube_of(flight) != cube_of(reseeded)).mean() > 0.99


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u8", "i8", "f2", "f4"])
def test_values_clip_and_never_wrap(dtype):
    most = (np.finfo if dtype[0] == "f" else np.iinfo)(dtype).max
    values = cube_of(with_clutter(flight_of(np.full((50, 2, 200), most, dtype)), ROUGH))
    field = cube_of(with_clutter(flight_of(np.ones((50, 2, 200))), ROUGH))
    assert values.dtype == dtype
    assert values.astype(float) / float(most) == pytest.approx(np.minimum(field, 1), abs=0.002)


def test_what_was_no_measurement_stays_as_it_was():
    cube = np.full((50, 2, 9), 900, np.float32)
    cube[:, :, 1:5] = [np.nan, np.inf, -9999, 1000]
    facts = {"no_data": -9999, "saturation": 1000, "frame_counter": True}
    values = cube_of(with_clutter(flight_of(cube, **facts), ROUGH))
    assert np.array_equal(values[:, :, 1:5], cube[:, :, 1:5], equal_nan=True)
    assert (values[:, 0, 0] == 900).all()
    assert values[:, :, 5:].min() < 500 < values[:, :, 5:].max() == 1000


def test_the_dark_frame_is_not_multiplied():
    dark = References(dark=np.full((2, 9), 300, np.float32))
    flight = dataclasses.replace(flight_of(np.full((5, 2, 9), 300, np.uint16)), references=dark)
    assert (cube_of(with_clutter(flight, ROUGH)) == 300).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alpha": -1}, "--clutter-alpha must be a number below -1"),
        ({"looks": 0.5}, "--clutter-looks"),
        ({"rho": 1.1}, "--clutter-rho"),
        ({"alpha": -1.5, "looks": 1, "rho": -0.6}, r"from -0\.455 to 1"),
        ({"band_correlation": -1}, "band correlation"),
    ],
)
def test_bad_clutter_is_refused_before_the_first_line(options, cause):
    with pytest.raises(InputError, match=cause):
        with_clutter(flight_of(np.ones((1, 1, 1))), ClutterSpec(**options))
