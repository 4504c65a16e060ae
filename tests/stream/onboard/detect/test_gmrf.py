import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.sim_sensor.evaluation.measures import pixel_auc
from swathsift.stream.errors import InputError
from swathsift.stream.onboard.detect.gmrf import GmrfScorer
from swathsift.stream.settings.detection import resolve_settings
from tests.naive import gmrf as naive
from tests.support import SCENES, scene, score_cube, shared

KERNELS = [{}, {"guard": 1}, {"estimator": "ls"}, {"estimator": "ml"}, {"window": 9}]


def make_scorer(cube, **options):
    return GmrfScorer(*cube.shape[1:], resolve_settings(options))


def run(scorer, cube):
    lines = np.ascontiguousarray(cube.swapaxes(1, 2))
    return np.concatenate([*map(scorer.push, lines), scorer.flush()])


def scores(cube, **options):
    return run(make_scorer(cube, **options), cube)


def ground(shape, seed=0):
    """Noise on a gentle slope, with each pixel's bands correlated."""
    random = np.random.default_rng(seed)
    slope = 0.3 * np.add.outer(np.arange(shape[0]) % 50, np.arange(shape[1]) % 37)
    return 3 * random.normal(size=shape) + (slope + 4 * random.normal(size=shape[:2]))[..., None]


def assert_matches_twin(cube, found, lines=None, count=25, rel=1e-3, **options):
    """At two corners and some random pixels of `lines`."""
    lines, random = lines or range(len(cube)), np.random.default_rng(0)
    pixels = [(lines[0], 0), (lines[-1], cube.shape[1] - 1)]
    pixels += [(random.choice(lines), random.integers(cube.shape[1])) for _ in range(count)]
    expected = naive.scores_at(cube, pixels, **options)
    assert [found[pixel] for pixel in pixels] == pytest.approx(expected, rel=rel)


@pytest.mark.parametrize("guard", [0, 1])
def test_scores_agree_with_the_reference(guard):
    table = np.genfromtxt(shared("reference/gmrf-scores.csv"), delimiter=",", names=True)
    table = table[table["guard"] == guard]
    found = score_cube(scene("abu-airport-1")[0], raw=True, guard=guard)
    at = table["line"].astype(int), table["sample"].astype(int)
    assert found[at] == pytest.approx(table["score"], rel=1e-5)


@pytest.mark.parametrize(("estimator", "least"), [("aml", 0.935), ("ls", 0.89), ("ml", 0.925)])
def test_mean_auc_on_the_real_scenes(estimator, least):
    aucs = [
        pixel_auc(score_cube(cube, raw=True, estimator=estimator), truth)
        for cube, truth in map(scene, SCENES)
    ]
    assert np.mean(aucs) >= least


@pytest.mark.parametrize("estimator", ["aml", "ls", "ml"])
def test_estimators_agree_with_their_twins_on_a_real_scene(estimator):
    cube = scene("abu-beach-1")[0][..., ::12].astype(float)
    found = scores(cube, estimator=estimator)
    assert_matches_twin(
        cube, found, count=12, rel=1e-6 + 1e-4 * (estimator == "ml"), estimator=estimator
    )


@pytest.mark.parametrize("guard", [0, 1])
def test_every_pixel_agrees_across_the_seams_of_tiles(guard):
    cube = ground((17, 150, 5))
    assert scores(cube, guard=guard) == pytest.approx(naive.scores(cube, guard=guard), rel=1e-6)


@given(
    shape=st.tuples(st.integers(2, 35), st.integers(1, 300), st.integers(1, 9)),
    markov=st.sampled_from([1, 3, 3, 5]),
    target_rings=st.integers(0, 1),
    clutter_rings=st.integers(1, 2),
    guard=st.integers(0, 1),
    estimator=st.sampled_from(["aml", "ls"]),
)
def test_any_shape_and_windows_agree_with_the_twin(
    shape, markov, target_rings, clutter_rings, guard, estimator
):
    cube = ground((shape[0] + 3, *shape[1:]))
    options = {
        "window": markov * (1 + 2 * (target_rings + guard + clutter_rings)),
        "target_window": markov * (1 + 2 * target_rings),
        "markov_window": markov,
        "guard": guard,
        "estimator": estimator,
    }
    assert_matches_twin(cube, scores(cube, **options), count=4, rel=1e-5, **options)


@pytest.mark.parametrize("shape", [(1, 30, 3), (30, 1, 3), (2, 2, 2), (7, 8, 1), (8, 129, 4)])
def test_stretches_and_swaths_smaller_than_the_window(shape):
    cube = ground(shape)
    assert_matches_twin(cube, scores(cube))


@pytest.mark.parametrize("options", KERNELS, ids=str)
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 5), (1, 9, 1), (2, 1, 2), (20, 2, 1)])
def test_the_smallest_flights_get_finite_scores(shape, options):
    found = scores(ground(shape), **options)
    assert found.shape == shape[:2]
    assert np.isfinite(found).all()


@pytest.mark.parametrize(
    ("dtype", "level"), [(np.uint16, 60_000), (np.int16, -32_000), (np.int32, 77_000)]
)
def test_integers_near_their_limits(dtype, level):
    scale = 128 if dtype == np.int32 else 1  # as the corrector gives binned lines
    cube = (ground((30, 40, 224)) + level).astype(dtype) * scale
    assert_matches_twin(cube, scores(cube))


@pytest.mark.parametrize("dtype", [np.uint16, np.int16])
def test_ground_that_is_all_but_black_keeps_its_precision(dtype):
    cube = np.random.default_rng(0).poisson(0.003, (30, 40, 224)).astype(dtype)
    assert_matches_twin(cube, scores(cube), rel=1e-6)


@given(
    shape=st.tuples(st.integers(2, 35), st.integers(2, 300), st.sampled_from([1, 2, 7, 256, 515])),
    dtype=st.sampled_from([np.uint16, np.int16]),
    ends=st.booleans(),
    guard=st.integers(0, 1),
)
def test_sixteen_bits_score_as_the_same_values_in_floats_do(shape, dtype, ends, guard):
    random, limits = np.random.default_rng(0), np.iinfo(dtype)
    cube = random.integers(limits.min, limits.min + (50 if ends else 2**16), shape).astype(dtype)
    expected = scores(cube.astype(float), guard=guard)
    assert scores(cube, guard=guard) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"estimator": "ls"}], ids=str)
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-3, 0.4), (1, 1e6), (1e27, 0)])
def test_float32_scores_as_the_same_values_in_float64_do(scale, offset, options):
    cube = (ground((25, 170, 7)) * scale + offset).astype(np.float32)
    expected = scores(cube.astype(float), **options)
    assert scores(cube, **options) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("guard", [0, 1])
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_a_swath_that_outgrows_the_caches_scores_as_its_small_parts_do(dtype, guard):
    cube = (ground((18, 2563, 141)) + 1000).astype(dtype)
    found = scores(cube, guard=guard)
    assert_matches_twin(cube, found, count=6, rel=1e-6, guard=guard)
    assert np.array_equal(found, scores(cube, guard=guard, threads=17))


@pytest.mark.parametrize("options", [{}, {"estimator": "ls"}], ids=str)
@pytest.mark.parametrize("offset", [1e4, 1e6, -1e10])
def test_a_large_offset_that_changes_in_flight(offset, options):
    cube = ground((60, 140, 6))
    cube[:30] += offset
    found = scores(cube, **options)
    assert_matches_twin(cube, found, range(23), **options)
    assert_matches_twin(cube, found, range(37, 60), **options)


@pytest.mark.parametrize("options", KERNELS, ids=str)
@pytest.mark.parametrize("spike", [1e12, -3e38, 1e300])
@pytest.mark.parametrize("where", [np.s_[10, 20, 1], np.s_[:11]], ids=["value", "lines"])
def test_a_spike_leaves_no_trace(where, spike, options):
    cube = ground((40, 40, 3))
    clean = scores(cube, **options)
    cube[where] = spike
    found = scores(cube, **options)
    assert np.isfinite(found).all()
    assert found[18:] == pytest.approx(clean[18:], rel=1e-5)


@pytest.mark.parametrize("dtype", [np.uint16, np.float64])
def test_nothing_drifts_in_100_000_lines(dtype):
    cube = (ground((100_000, 4, 2)) + 60_000).astype(dtype)
    assert_matches_twin(cube, scores(cube), range(99_950, 100_000), rel=1e-5)


@pytest.mark.parametrize("options", KERNELS, ids=str)
@pytest.mark.parametrize("scale", [1e-20, 1e-3, 1e3, 1e20])
def test_scores_do_not_depend_on_scale(scale, options):
    cube = ground((20, 30, 5)) + 100
    assert scores(cube * scale, **options) == pytest.approx(scores(cube, **options), rel=1e-5)


@pytest.mark.parametrize("options", KERNELS, ids=str)
@pytest.mark.parametrize("level", [np.uint16(0), np.uint16(60_000), 0.0, 1e-7, 1234.567])
def test_flat_ground_scores_low_and_a_target_on_it_high(level, options):
    cube = np.full((40, 100, 50), level)
    cube[:, 70:] //= 3  # a second level, so that no one origin makes all the ground zero
    cube[20, 20] += 1 if cube.dtype == np.uint16 else level / 100 or 1
    found = scores(cube, **options)
    assert np.isfinite(found).all()
    assert found[20, 20] > 100
    assert max(found[:, :12].max(), found[:, 30:60].max(), found[:, 80:].max()) < 1


@pytest.mark.parametrize("options", KERNELS, ids=str)
def test_a_row_comes_after_the_lag_and_needs_no_later_line(options):
    cube = ground((30, 20, 3))
    scorer = make_scorer(cube, **options)
    early = [scorer.push(np.ascontiguousarray(line.T)) for line in cube[:20]]
    assert [len(rows) for rows in early] == [0] * scorer.lag + [1] * (20 - scorer.lag)
    assert np.array_equal(np.concatenate(early), scores(cube, **options)[: 20 - scorer.lag])


@pytest.mark.parametrize("options", KERNELS, ids=str)
def test_a_flush_starts_a_new_window(options):
    cube = ground((20, 20, 3))
    scorer = make_scorer(cube, **options)
    assert scorer.flush().shape == (0, 20)
    run(scorer, ground((23, 20, 3), seed=1) * 1000)
    assert np.array_equal(run(scorer, cube), scores(cube, **options))


@pytest.mark.parametrize("options", KERNELS, ids=str)
@pytest.mark.parametrize("threads", [2, 3, 8])
def test_threads_give_identical_scores(threads, options):
    cube = ground((25, 600, 5))
    cube[8:, 250:] += 1e8  # moves the origins of some tiles, and not of others
    assert np.array_equal(scores(cube, threads=threads, **options), scores(cube, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"markov_window": 2}, "--markov-window must be odd"),
        ({"window": 12}, "--window must be an odd multiple of --markov-window 3, such as 15"),
        ({"target_window": 1}, "--target-window must be an odd multiple of --markov-window 3"),
        ({"window": 9, "guard": 1}, "--window 9 leaves no clutter .* --guard 1.* at least 15"),
        ({"target_window": 21}, "--window 15 leaves no clutter around --target-window 21"),
    ],
)
def test_windows_that_do_not_fit_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        GmrfScorer(10, 3, resolve_settings(options))
