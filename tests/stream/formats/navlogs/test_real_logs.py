"""The public logs, against the first rows and counts that come with them."""

from datetime import UTC, datetime

import numpy as np
import pytest

from swathsift.stream.formats.navlogs.log import LogContext
from swathsift.stream.formats.navlogs.readers import read_log
from swathsift.stream.navigation.track import Track
from tests.navigation import offset, pose_of
from tests.support import shared


def real(name, **setting):
    return read_log(shared(f"data/navigation/{name}"), LogContext(**setting))


def when(time_ns):
    return datetime.fromtimestamp(time_ns / 1e9, UTC).isoformat(" ", "milliseconds")[:23]


def test_resonon():
    log = real("resonon-pika-l.lcf")
    first = next(log.fixes())
    assert (log.kind, len(log.times), when(first.time_ns + 1000)) == (
        "Resonon",
        41,
        "2023-06-26 09:03:19.915",
    )
    assert pose_of(first)[:2] == pytest.approx((59.4187063, 30.0007452), abs=1e-7)
    assert pose_of(first)[2:] == pytest.approx((91.781, -0.0673, -3.3689, -90.679), abs=1e-3)
    assert log.line_times.at(0) == first.time_ns
    assert log.line_times.at(249) - first.time_ns == pytest.approx(1e9, rel=0.001)
    assert real("resonon-pika-l.lcf", leap_seconds=18).times[0] == first.time_ns - 18 * 10**9


def test_hyspex():
    log = real("hyspex-wisconsin.txt", gps_week=2000)
    first, *_, last = log.fixes()
    assert (log.kind, len(log.times), when(first.time_ns)) == (
        "HySpex",
        3536,
        "2018-05-10 15:52:49.990",
    )
    expected = 44.1204752, -89.5499033, 899.8392799, -1.2994470, -1.9525712, 164.2711425
    assert pose_of(first) == pytest.approx(expected, abs=1e-7)
    assert log.line_times.at(3535) == last.time_ns
    north, east = offset(last, pose_of(first)[:2])
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(153.7, abs=0.1)


@pytest.mark.parametrize(
    ("name", "site", "reach"),
    [
        ("mavlink1-dronekit.tlog", (-35.3623302, 149.1657510), 500),
        ("mavlink1-vtol-simulated.tlog", (-35.3629904, 149.1649392), 1500),
    ],
)
def test_no_moment_of_a_tlog_is_placed_wrongly(name, site, reach):
    """Whatever lies beside a missing fix, a height 590 m too low or a reboot has no pose."""
    log, track = real(name), Track()
    for fix in log.fixes():
        track.add(fix)
    poses = [track.at(time) for time in range(log.times[0], log.times[-1], 50_000_000)]
    known = [pose for pose in poses if pose]
    assert len(known) > 0.7 * len(poses)
    assert max(np.hypot(*offset(pose, site)) for pose in known) < reach
    assert 575 < min(pose.altitude for pose in known) < 595
    assert np.hypot(*offset(known[0], site)) < 3


def test_the_real_reboot_and_the_wait_for_a_fix_are_gaps():
    log = real("mavlink1-dronekit.tlog")
    good = log.times[log.valid]
    assert when(log.times[0]).startswith("2015-07-05 00:26:4")
    assert when(good[0]) > "2015-07-05 00:29:14"  # when its height comes right
    assert np.diff(good).max() == pytest.approx(25e9, abs=1e9)


def test_a_log_that_never_had_a_fix():
    log = real("mavlink2-no-fix.tlog")
    assert len(log.times) > 100 and not log.valid.any()
