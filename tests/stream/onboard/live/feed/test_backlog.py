import asyncio
import itertools

from swathsift.stream.onboard.lines.counts import Counts
from swathsift.stream.onboard.live.feed.backlog import Backlog
from swathsift.stream.records import Silence
from tests.feeds import as_lines, noise

CUBE = noise(lines=1000, samples=1024, bands=2)
CAPACITY = 40 * (4096 + 2048)


async def flood(seqs, *, waits=False, recording=False, calm_start=0):
    """Offer lines faster than they are taken; return those scored, and the most ever queued."""
    faults = Counts()
    backlog = Backlog(faults, recording, CAPACITY)
    scored, most = [], 0

    async def detect():
        """On the loop, and so in step with the sender, except while it waits for a line."""
        while batch := backlog.take() if len(backlog) else await asyncio.to_thread(backlog.take):
            scored.extend(line.seq for line in batch if line.scored)
            for _ in range(20):
                await asyncio.sleep(0)

    detector = asyncio.create_task(detect())
    for count, line in enumerate(as_lines(CUBE, seqs=seqs), 1):
        await backlog.put(line, waits)
        most = max(most, count - faults.faults["dropped_lines"] - len(scored))
        await asyncio.sleep(0.002 if count <= calm_start else 0)
    backlog.close()
    await detector
    assert len(scored) + faults.faults["dropped_lines"] == len(seqs)
    assert most <= 40 + 8
    return scored


WITH_A_GAP = [*range(150), *range(160, 1000)]


async def test_a_sender_that_can_wait_loses_nothing():
    assert await flood(range(400)) == list(range(400))
    assert await flood(WITH_A_GAP, waits=True) == WITH_A_GAP


async def test_a_camera_that_cannot_wait_is_dropped_in_long_stretches():
    scored = await flood(WITH_A_GAP)
    starts = [i for i in range(1, len(scored)) if scored[i] != scored[i - 1] + 1]
    assert scored[:150] == list(range(150))
    assert len(starts) >= 4
    assert min(b - a for a, b in itertools.pairwise(starts[1:])) >= 20


async def test_a_recording_never_holds_a_camera_back_once_started():
    assert len(await flood(range(400), recording=True, calm_start=80)) < 400
    assert len(await flood(range(400), recording=True)) == 400


async def test_it_is_behind_from_half_full_and_only_for_a_camera():
    backlog, behind = Backlog(Counts(), False, CAPACITY), []
    for line in as_lines(CUBE[:21]):
        await backlog.put(line, False)
        behind.append(backlog.is_behind())
    assert behind == [False] * 19 + [True] * 2
    await backlog.put(Silence(), True)
    assert not backlog.is_behind()
    await backlog.put(Silence(), False)
    backlog.take()
    assert not backlog.is_behind()
