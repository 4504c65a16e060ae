import threading

import pytest

from swathsift.stream.onboard.detect.tile_threads import TileThreads
from tests.waiting import wait_until


def note_thread(part, fail=None):
    if part is fail:
        raise ValueError("this part failed")
    part.append(threading.current_thread())


@pytest.mark.parametrize("failing", [0, 2])
def test_each_part_keeps_its_thread_through_a_failure(failing):
    parts = [[], [], []]
    threads = TileThreads(parts)
    with pytest.raises(ValueError, match="this part failed"):
        threads.run(note_thread, parts[failing])
    threads.run(note_thread)
    assert [len(part) for part in parts] == [2 - (index == failing) for index in range(3)]
    assert len({thread for part in parts for thread in part}) == 3


def test_threads_end_with_their_owner():
    parts = [[], []]
    TileThreads(parts).run(note_thread)
    assert wait_until(lambda: not parts[1][0].is_alive())
