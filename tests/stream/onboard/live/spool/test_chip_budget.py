import numpy as np

from swathsift.stream.onboard.live.spool.queue import ChipBudget


def test_on_busy_ground_the_rate_holds_and_the_strongest_are_kept():
    budget = ChipBudget(5e6)
    scores = np.random.default_rng(0).exponential(size=30_000)  # a minute at 500 a second
    kept = np.array([budget.admits(s, 100_000, 1, i / 500) for i, s in enumerate(scores.tolist())])
    assert 60 * 5e6 <= kept.sum() * 100_000 <= 64 * 5e6
    assert kept[scores > np.percentile(scores, 93)].mean() > 0.99
    assert kept[scores > np.percentile(scores, 96)].all()
    assert not kept[2000:][scores[2000:] < np.percentile(scores, 80)].any()


def test_within_the_rate_even_the_weakest_is_kept():
    budget = ChipBudget(5e6)
    assert all(budget.admits(-index, 100_000, 1, index / 40) for index in range(2000))


def test_a_chip_larger_than_the_burst_gets_its_turn():
    budget = ChipBudget(1000)
    assert [budget.admits(5, 10_000, 1, now) for now in (0, 1, 10)] == [True, False, True]


def test_a_rate_of_zero_or_a_full_queue_admits_nothing():
    assert not ChipBudget(0).admits(99, 1, 1, 0)
    assert not ChipBudget(5e6).admits(99, 1, 0, 0)
