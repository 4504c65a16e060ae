"""Each kind of evidence against its twin, through the two kernels that gather them all."""

import functools
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from swathsift.kernels.pyramid import company, contrast, screen
from swathsift.kernels.pyramid.cells import BINS
from swathsift.kernels.pyramid.evidence import EVIDENCE, KINDS, SEED, describe_candidates
from swathsift.kernels.pyramid.window import AREA, WINDOW
from tests.kernels.pyramid.arrays import ground_of, image_of, ring_of, screened
from tests.naive import pyramid as naive

SHAPES = [(24, 90, 8), (30, 31, 1), (40, 17, 2), (21, 33, 3), (9, 40, 4), (40, 6, 5), (20, 20, 7)]


def described(image, grounds, measures, peaks, earlier=0, scale=1):
    """The evidence, seeds and memory. `earlier` rows of the stretch came before the image."""
    ring = np.roll(ring_of(image), earlier, axis=0)
    rows, peaks = earlier + len(image), peaks + np.array([earlier, 0])
    memory = np.zeros((company.REMEMBERED, 1024), np.float32)
    contrasts = np.zeros((1024, contrast.CONTRAST_EVIDENCE), np.float32)
    kept = 1000, memory, np.zeros(1, contrast.CONTRAST_SCRATCH), contrasts
    measures = np.roll(measures, earlier, axis=1)
    contrast.describe_contrasts(ring, rows, scale, grounds, measures, peaks, *kept)
    chosen = (1000 + np.arange(len(peaks))) % 1024
    scratch = np.zeros(1, WINDOW), np.full(1024, np.nan, np.float32), np.zeros(AREA, np.intp)
    found = np.full((len(peaks), EVIDENCE), np.nan, np.float32), np.zeros(len(peaks), SEED)
    describe_candidates(ring, rows, grounds, rows, memory, contrasts, chosen, *scratch, *found)
    return *found, memory[:, chosen].T


@functools.cache
def case(shape):
    """Weak candidates and strong ones, some of them at the edges, by the kernels and by twins."""
    image, scale = image_of(*shape), shape[2]
    grounds, ground = ground_of(image)
    measures, peaks = screened(image, grounds, floor=1.0)
    evidence, seeds, memory = described(image, grounds, measures, peaks, scale=scale)
    twins, rough = [], naive.roughness(image)
    for place in peaks:
        twin, cells = SimpleNamespace(), naive.window(image, ground, place)
        own = measures[screen.SCORE, *place], screen.isolation_at(measures, *place)
        own += (measures[screen.CLUTTER, *place],)
        twin.contrast, twin.memory = naive.contrast(image, rough, ground, own, place, scale)
        maps, twin.background, twin.step, twin.match = naive.matched(cells, ground)
        twin.gmrf, twin.rings = naive.window_gmrf(cells), naive.rings(maps)
        twin.shape, twin.box = naive.shape(maps)
        target = twin.background + twin.step
        twin.rarity = naive.rarity(ground, place - (len(image), 0), target, twin.step)
        twins.append(twin)
    for twin in twins:
        twin.crowd = naive.crowd(np.array([each.memory for each in twins]), twin.memory)
    assert len(twins) > 5
    return SimpleNamespace(
        ground=ground, peaks=peaks, evidence=evidence, seeds=seeds, memory=memory, twins=twins
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_evidence_matches_its_twin(shape, kind):
    expected = [getattr(twin, kind) for twin in case(shape).twins]
    assert_allclose(case(shape).evidence[:, KINDS[kind]], expected, 2e-3, 2e-3)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_memory_matches_its_twin(shape):
    memory = np.delete(case(shape).memory, range(shape[2], BINS), axis=1)
    assert_allclose(memory, [twin.memory for twin in case(shape).twins], 1e-3, 1e-3)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_a_seeds_filter_is_0_on_the_background_and_1_on_the_target(shape):
    found, bands = case(shape), shape[2]
    for seed, place, twin in zip(found.seeds, found.peaks, found.twins, strict=True):
        y = found.ground.mean + twin.background + np.outer([0, 1], twin.step)
        assert_allclose(y @ seed["weights"][:bands] + seed["offset"], [0, 1], atol=2e-3)
        assert [seed["row"], seed["column"], *seed["box"]] == [*place, *twin.box]


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_a_windows_evidence_is_the_same_whichever_way_it_is_turned(turns, mirrored):
    image = image_of(15, 15, 6)
    image[6:9, 7:12] += np.linspace(60, 10, 6)
    image[4:6, 7] += np.linspace(50, 20, 6)
    grounds, _ = ground_of(image)
    measures, centre = screened(image, grounds)[0], np.array([[7, 7]])
    turned = np.rot90(image[::-1] if mirrored else image, turns)
    own, other = (described(each, grounds, measures, centre)[0][0] for each in (image, turned))
    for kind in KINDS.keys() - {"contrast"}:  # which has roughness, measured across track
        assert_allclose(other[KINDS[kind]], own[KINDS[kind]], 1e-3, 1e-3, err_msg=kind)


@pytest.mark.parametrize("periods", [1, 3, 40])
def test_evidence_is_the_same_where_the_remembered_rows_wrap(periods):
    image, earlier = image_of(60, 40, 4), periods * company.ROW_PERIOD - 30
    grounds, _ = ground_of(image)
    measures, peaks = screened(image, grounds, floor=1.0)
    peaks = peaks[peaks[:, 0] >= 7]
    early, late = (described(image, grounds, measures, peaks, rows) for rows in (0, earlier))
    assert np.array_equal(late[1]["row"], peaks[:, 0] + earlier)
    assert_allclose(late[0], early[0])
