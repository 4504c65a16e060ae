"""The recorder acts whenever the follower sleeps, on a clock that only those sleeps advance."""

import types

import numpy as np
import pytest

from swathsift.stream.errors import InputError
from swathsift.stream.formats.envi import follow
from swathsift.stream.formats.readers import read_flight
from tests.stream.formats.samples import envi_bytes, envi_header, random_cube, read_cube, save_envi

CUBE = random_cube()


@pytest.fixture
def clock(monkeypatch):
    """Set `recorder` to a generator, which yields the seconds until its next step."""
    clock = types.SimpleNamespace(now=0.0, due=0.0, recorder=iter(()))

    def sleep(seconds):
        clock.now += seconds
        if clock.now >= clock.due:
            clock.due = clock.now + next(clock.recorder, np.inf)

    clock.sleep, clock.monotonic = sleep, lambda: clock.now
    monkeypatch.setattr(follow, "time", clock)
    return clock


def trickle(path, content, pause=0.3):
    """Never a whole number of lines at once."""
    with path.open("ab", buffering=0) as file:
        for first in range(0, len(content), 97):
            file.write(content[first : first + 97])
            yield pause


def followed(path):
    return read_flight(path, follow=True, quiet_seconds=1)


@pytest.mark.parametrize("interleave", ["bil", "bip"])
@pytest.mark.parametrize("lines", [None, 0, 2, 10**12])
def test_it_gives_whole_lines_whatever_the_header_counts(tmp_path, clock, interleave, lines):
    (tmp_path / "a.hdr").write_text(envi_header(CUBE, interleave, lines=lines, header_offset=9))
    clock.recorder = trickle(tmp_path / "a.raw", bytes(9) + envi_bytes(CUBE, interleave) + b"torn")
    flight = followed(tmp_path / "a.hdr")
    assert flight.length is None
    np.testing.assert_array_equal(read_cube(flight), CUBE)


@pytest.mark.parametrize("named", ["scan.hdr", "scan.raw", "."])
def test_it_waits_for_a_late_header_while_the_data_grows(tmp_path, clock, named):
    def recorder():
        yield from trickle(tmp_path / "scan.raw", envi_bytes(CUBE))
        text = envi_header(CUBE, wavelength="{400, 500, 600, 700, 800}")
        for part in (text[:20], text[: text.index("wavelength")], text):
            (tmp_path / "scan.hdr").write_text(part)
            yield 0

    clock.recorder = recorder()
    flight = followed(tmp_path / named)
    assert flight.camera.wavelengths_nm == (400, 500, 600, 700, 800)
    np.testing.assert_array_equal(read_cube(flight), CUBE)


def test_it_goes_on_into_later_pieces(tmp_path, clock):
    def recorder():
        for number, part in {0: CUBE[:4], 9: CUBE[4:8], 10: CUBE[8:]}.items():
            text = "" if number == 9 else envi_header(part, lines=0)
            (tmp_path / f"raw_{number}.hdr").write_text(text)
            yield from trickle(tmp_path / f"raw_{number}", envi_bytes(part))

    clock.recorder = recorder()
    np.testing.assert_array_equal(read_cube(followed(tmp_path)), CUBE)


def test_it_ends_after_the_quiet_time_and_not_because_the_caller_was_slow(tmp_path, clock):
    lines = followed(save_envi(tmp_path / "a.hdr", CUBE[:1])).lines()
    next(lines)
    clock.now += 100
    resumed, clock.due = clock.now, clock.now + 0.9
    clock.recorder = trickle(tmp_path / "a.raw", envi_bytes(CUBE[1:2]))
    assert [line.seq for line in lines] == [1]
    assert clock.now - resumed == pytest.approx(1.9, abs=0.05)


def test_dark_lines_that_the_header_announces_are_left_out(tmp_path, clock):
    cube = CUBE.copy()
    cube[8:] = 9
    flight = followed(save_envi(tmp_path / "a.hdr", cube, autodarkstartline=8))
    np.testing.assert_array_equal(read_cube(flight), cube[:8])


def test_what_cannot_be_followed_is_refused(tmp_path, clock):
    with pytest.raises(InputError, match=r"a.hdr does not exist \(after waiting 1 s\)"):
        followed(tmp_path / "a.hdr")
    with pytest.raises(InputError, match="BSQ"):
        followed(save_envi(tmp_path / "a.hdr", CUBE, "bsq"))
    with pytest.raises(InputError, match="only ENVI"):
        followed(tmp_path / "a.npy")


def test_a_recorder_that_starts_again_is_reported(tmp_path, clock):
    lines = followed(save_envi(tmp_path / "a.hdr", CUBE)).lines()
    next(lines)
    save_envi(tmp_path / "a.hdr", CUBE[:2])
    with pytest.raises(InputError, match="shrank"):
        list(lines)


def test_a_header_past_the_limits_is_refused_without_waiting(tmp_path, clock):
    with pytest.raises(InputError, match="1 to 16,384 samples"):
        read_flight(save_envi(tmp_path / "a.hdr", CUBE, samples=10**6), follow=True)
    assert clock.now < 1
