import numpy as np
import pytest

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.rank.library import MAX_FEEDBACK
from swathsift.stream.records import References, SpectrumFeedback
from tests.stream.onboard.rank.flights import (
    GROUND,
    NET,
    TARP,
    covers,
    flown,
    ground,
    label_at,
    ranked,
    saved,
)

TARPS = [(30, 20, TARP, 1), (50, 90, TARP, 0.4), (90, 50, TARP, 0.04)]
NETS = [(30, 100, 2 * NET, 1), (70, 30, NET, 0.6)]
FAINT = TARPS[2]


def is_one_of(region, targets):
    return any(covers(region, *target[:2]) for target in targets)


def test_wanted_regions_come_first_and_keep_the_detectors_score(tmp_path):
    cube = ground(mixed=TARPS + NETS)
    plain = ranked(cube, detector="gmrf")
    regions = ranked(cube, detector="gmrf", want=saved(tmp_path, TARP / 1e4))
    assert is_one_of(plain[0], NETS) and not any(is_one_of(r, [FAINT]) for r in plain)
    assert all(region.match is None for region in plain)
    assert [region.label for region in regions] == ["wanted"] * 3 + [None] * 2
    assert [is_one_of(r, [t]) for r, t in zip(regions, TARPS, strict=False)] == [True] * 3
    assert all(0 <= region.match < 0.5 for region in regions[3:])
    assert {region.score for region in plain} == {r.score for r in regions if r.score > 5}
    assert 0 < regions[2].score < 5


@pytest.mark.parametrize("detector", [None, "gmrf"])
def test_ignored_regions_go_last_even_after_glints(tmp_path, detector):
    cube = ground(mixed=[*TARPS[:2], *NETS, (100, 100, 5 * GROUND, 1)])
    regions = ranked(cube, detector=detector, ignore=saved(tmp_path, NET))
    assert [region.label for region in regions] == [None, None, "glint", "ignored", "ignored"]
    assert all(is_one_of(region, NETS) for region in regions[3:])


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"detector": "rx"}, marks=pytest.mark.slow),
        {"regions_per_minute": 1},
        {"false_alarm_rate": 1e-6},
        {"raw": True},
        pytest.param({"preset": "drone"}, marks=pytest.mark.slow),
        pytest.param({"scales": (1, 4), "log": True}, marks=pytest.mark.slow),
    ],
)
def test_the_search_works_with_any_detector(tmp_path, options):
    regions = ranked(ground(mixed=[FAINT]), want=saved(tmp_path, TARP), **options)
    assert [covers(r, *FAINT[:2]) for r in regions if r.label == "wanted"] == [True]


@pytest.mark.parametrize("bands", [slice(None), slice(0, 40, 8)])
def test_featureless_ground_raises_nothing(tmp_path, bands):
    cube = ground(1000, 256)[:, :, bands]
    spectra = np.transpose([TARP[bands], NET[bands], GROUND[bands]])
    assert ranked(cube, want=saved(tmp_path, spectra), threshold=0.999999999) == []


def test_references_bad_bands_and_dead_columns(tmp_path):
    rng = np.random.default_rng(1)
    dark = rng.uniform(100, 900, (40, 128)).astype(np.float32)
    gains = (rng.uniform(0.8, 1.2, (40, 128)) * rng.uniform(1, 4, (40, 1))).astype(np.float32)
    cube = (ground(mixed=TARPS + NETS) * gains.T + dark.T).astype(np.uint16)
    cube[:, :, 7] = rng.integers(0, 60_000, cube.shape[:2])
    cube[:, :, 20] = cube[:, 60] = 0
    references = References(dark, dark + 4000 * gains)
    regions = ranked(cube, None, references, want=saved(tmp_path, TARP), bad_bands=7)
    assert [is_one_of(r, TARPS) for r in regions if r.label == "wanted"] == [True] * 3


def test_the_search_outlives_a_band_that_fails_in_flight(tmp_path):
    cube = ground(160, mixed=[(140, 50, TARP, 0.05)]).astype(np.float32)
    cube[50:, :, 9] = np.nan
    assert label_at(ranked(cube, want=saved(tmp_path, TARP)), 140, 50) == "wanted"


def test_a_lesson_from_a_preview_holds_from_then_on_and_replays_alike():
    cube = ground(200, mixed=[(20, 20, TARP, 1), (100, 90, TARP, 0.05), (170, 50, TARP, 1)])
    spectrum = flown(cube).detections[0].preview.target.tolist()
    spectrum[3] = np.nan
    feedback = {
        60: SpectrumFeedback(True, tuple(spectrum)),
        140: SpectrumFeedback(False, tuple(spectrum)),
    }
    regions = ranked(cube, feedback, detector="gmrf")
    assert [(r.line_min // 50, r.label) for r in regions] == [
        (2, "wanted"),
        (0, None),
        (3, "ignored"),
    ]
    assert ranked(cube, feedback, detector="gmrf") == regions


def test_old_lessons_give_way_and_unfit_ones_do_no_harm(caplog):
    cube = ground(mixed=[(90, 50, TARP, 1)])
    feedback = {0: SpectrumFeedback(True, tuple(TARP)), 1: SpectrumFeedback(True, (1.0, 2.0))}
    feedback |= {2: SpectrumFeedback(True, (0.0,) * 40), 3: SpectrumFeedback(False, (np.nan,) * 40)}
    assert label_at(ranked(cube, feedback), 90, 50) == "wanted"
    assert "doesn't suit this camera" in caplog.text
    feedback |= {10 + n: SpectrumFeedback(True, tuple(NET + n)) for n in range(MAX_FEEDBACK)}
    assert label_at(ranked(cube, feedback), 90, 50) is None


def test_too_few_bands_are_refused(tmp_path):
    with pytest.raises(InputError, match="overlap of 3 good bands"):
        ranked(ground(20), want=saved(tmp_path, TARP), bad_bands="2-39")
