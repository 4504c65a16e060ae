import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swathsift.stream.onboard.lines.counts import Counts
from swathsift.stream.onboard.lines.sequencer import Sequencer
from swathsift.stream.records import Camera, Line, RunEnd


def lines(seqs, run="a", samples=4):
    camera = Camera(samples, 1, np.dtype("u2"))
    return [Line(run, seq, camera, np.zeros((1, samples), "u2")) for seq in seqs]


def order(events):
    counts = Counts()
    sequencer, tally = Sequencer(counts), counts.tally
    out = [result for event in events for result in sequencer.push(event)] + sequencer.settle()
    return [e.seq if isinstance(e, Line) else e for e in out], tally, dict(counts.faults), out


FIRST, REST, ALL = lines(range(10)), lines(range(10, 20)), list(range(20))


@pytest.mark.parametrize(
    ("intruders", "counts"),
    [
        (lines([9]), {"repeated_lines": 1}),
        (lines(range(10)), {"repeated_lines": 10}),
        (lines([10**12]), {"stray_lines": 1}),
        (lines([10], run="b"), {"stray_lines": 1}),
        (lines([10], samples=5), {"wrong_shape_lines": 1}),
        ([RunEnd("b", 10)], {}),
    ],
)
def test_odd_messages_leave_the_run_whole(intruders, counts):
    seqs, tally, faults, _ = order([*FIRST, *intruders, *REST])
    assert (seqs, faults, tally.lines_rejected) == (ALL, counts, sum(counts.values()))


def test_a_stray_among_the_very_first_lines_costs_nothing():
    seqs, _, faults, _ = order([FIRST[0], *lines([1], samples=5), *FIRST[1:]])
    assert (seqs, faults) == (ALL[:10], {"wrong_shape_lines": 1})


def test_a_late_line_is_told_from_a_repeat():
    seqs, _, faults, _ = order(lines([0, 1, 2, 4, 5, 3, 6]))
    assert (seqs, faults) == ([0, 1, 2, 4, 5, 6], {"late_lines": 1})


def test_a_long_gap_and_a_new_shape_lose_no_line():
    after = lines(range(500, 505)) + lines(range(505, 510), samples=5)
    seqs, _, faults, _ = order(FIRST + after)
    assert (seqs, faults) == ([*range(10), *range(500, 510)], {})


@pytest.mark.parametrize("run", ["a", "b"])
def test_a_restart_ends_the_old_run_and_loses_no_line(run):
    seqs, _, faults, _ = order(lines(range(100)) + lines(range(40), run))
    assert (seqs, faults) == ([*range(100), RunEnd("a", None), *range(40)], {"restarts": 1})


def test_short_runs_and_repeated_ends():
    end, short = RunEnd("a", 1), lines([0])
    assert order([*short, end, end, *short, end])[0] == [0, end, 0, end]
    assert order([*FIRST, RunEnd("a", 12), *lines([11])])[0] == [*range(10), RunEnd("a", 12)]
    assert order([RunEnd("a", 5)])[0] == [RunEnd("a", 5)]


BURSTS = st.builds(
    lambda start, count, run, samples: lines(range(start, start + count), run, samples),
    st.integers(0, 100),
    st.integers(1, 40),
    st.sampled_from("ab"),
    st.sampled_from([4, 4, 5]),
) | st.builds(lambda run, count: [RunEnd(run, count)], st.sampled_from("ab"), st.integers(0, 140))


@settings(max_examples=300)
@given(st.lists(BURSTS, max_size=8))
def test_any_feed_comes_out_rising_with_every_line_accounted_for(bursts):
    events = [event for burst in bursts for event in burst]
    _, tally, _, out = order(events)
    last = None
    for event in out:
        if isinstance(event, Line) and last is not None:
            assert event.run == last.run and event.seq > last.seq
        last = event if isinstance(event, Line) else None
    kept, sent = (sum(isinstance(e, Line) for e in some) for some in (out, events))
    assert kept + tally.lines_rejected == sent
