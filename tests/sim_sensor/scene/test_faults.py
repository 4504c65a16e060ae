import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.sim_sensor.scene.faults import delivered, delivered_count
from swathsift.sim_sensor.scene.ground import (
    BLACK_LEVEL,
    ELECTRONS_PER_COUNT,
    FULL_SCALE,
    READ_NOISE,
    TerrainGround,
)
from swathsift.sim_sensor.scene.spec import SceneFaults, SceneSpec
from swathsift.stream.errors import InputError
from tests.sim_sensor.scene.flights import SMALL, cube_of, small


def with_fault(**fault):
    """The simulation, and its light as a share of the faultless flight's."""
    made = small(terrain="soil", faults=SceneFaults(**fault))
    return made, (cube_of(made) - BLACK_LEVEL) / (cube_of(small(terrain="soil")) - BLACK_LEVEL)


@pytest.mark.parametrize("level", [0, 100, 10_000])
def test_noise_is_read_noise_plus_shot_noise(level):
    counts = TerrainGround(SMALL, fixed=False).read_out(
        None, np.full((200, 1000), level, np.float32)
    )
    assert counts.mean() == pytest.approx(level + BLACK_LEVEL, abs=0.05 + level * 5e-5)
    expected = READ_NOISE**2 + level / ELECTRONS_PER_COUNT + 1 / 12
    assert counts.var() == pytest.approx(expected, rel=0.02)


def test_dead_and_hot_columns_are_stuck_and_the_rest_untouched():
    made, ratio = with_fault(dead_columns=2, hot_columns=3)
    (dead, hot), cube = made.stuck_columns, cube_of(made)
    assert (len(dead), len(hot)) == (2, 3)
    assert (cube[:, :, dead] == 0).all()
    assert (cube[:, :, hot] == FULL_SCALE).all()
    assert (np.delete(ratio, dead + hot, axis=2) == 1).all()


def test_stripes_hold_still_along_track():
    ratio = with_fault(stripes=0.05)[1]
    assert ratio.mean(axis=0).std() == pytest.approx(0.05, rel=0.2)
    assert ratio.std(axis=0).max() < 0.005


def test_overexposure_clips_at_the_stated_level():
    made, _ = with_fault(saturation=3)
    assert cube_of(made).max() == made.flight.camera.saturation
    assert 0.05 < (cube_of(made) == FULL_SCALE).mean() < 0.6


def test_exposure_steps_scale_the_light_and_are_announced():
    made, ratio = with_fault(exposure_steps=50)
    exposures = np.array([line.exposure_us for line in made.flight.lines()])
    assert np.flatnonzero(np.diff(exposures)).tolist() == [49, 99, 149]
    assert ratio.mean(axis=(1, 2)) == pytest.approx(exposures / exposures[0], rel=0.01)


def test_glints_are_bright_specks_outside_the_truth():
    made, ratio = with_fault(glint=0.005)
    assert (ratio[:, 0] > 5).mean() == pytest.approx(0.005, rel=0.3)
    assert (ratio != 1).any(axis=1).mean() < 0.007
    assert np.array_equal(made.flight.truth(), small(terrain="soil").flight.truth())


def test_cloud_shadow_is_soft_and_blue():
    ratio = with_fault(cloud_shadow=0.6)[1]
    shaded = ratio[:, -1] < 0.45
    assert 0.05 < shaded.mean() < 0.5
    assert np.median(ratio[:, -1][shaded]) == pytest.approx(0.4, abs=0.02)
    assert np.median(ratio[:, 0][shaded]) > 0.5
    assert np.abs(np.diff(ratio[:, 6], axis=1)).max() < 0.2


def test_mishandled_lines_keep_their_values_times_and_truth():
    clean = small(targets=20).flight
    faults = SceneFaults(dropped_lines=0.1, repeated_lines=0.1, late_lines=0.1)
    faulty = small(targets=20, faults=faults).flight
    sent, arrived = list(clean.lines()), list(faulty.lines())
    seqs = [line.seq for line in arrived]
    assert len(seqs) == faulty.length
    assert len(set(seqs)) < min(len(seqs), faulty.lines_sent)
    assert seqs != sorted(seqs)
    assert [line.index for line in arrived] == list(range(len(seqs)))
    assert np.array_equal(faulty.truth(), clean.truth()[seqs])
    for line in arrived:
        assert line.time_ns == sent[line.seq].time_ns
        assert np.array_equal(line.values, sent[line.seq].values)


@given(st.integers(0, 9000), st.floats(0, 0.9), st.floats(0, 0.9), st.floats(0, 0.9))
def test_the_count_is_known_ahead_and_no_line_is_very_late(sent, drop, repeat, late):
    spec = SceneSpec(faults=SceneFaults(dropped_lines=drop, repeated_lines=repeat, late_lines=late))
    order = np.array(list(delivered(spec, range(sent))), int)
    assert len(order) == delivered_count(spec, sent)
    assert (np.maximum.accumulate(order) - order <= 3).all()


def test_faults_are_named_in_any_spelling():
    assert SceneFaults.parse(" Dead_Columns = 5, stripes,") == SceneFaults(
        dead_columns=5, stripes=0.03
    )
    every = SceneFaults.parse("glint=0,all")
    assert (every.glint, every.hot_columns) == (0, 2)


@pytest.mark.parametrize("text", ["fog", "stripes=", "stripes=2", "dead-columns=1.5", "all=2"])
def test_bad_faults_are_refused(text):
    with pytest.raises(InputError, match=text.partition("=")[0]):
        SceneFaults.parse(text)
