"""Real processes through seeded faults: kill -9, outages, cut connections and a full disk."""

import contextlib
import dataclasses
import json
import random
import resource
import time

import pytest

from swathsift.sim_sensor.link import LinkModel, simulated_link
from swathsift.stream.wire.keys import make_keys
from tests.feeds import command, finished, regions_in, summary_in
from tests.qualification.downlink_processes import (
    assert_chips_are_the_scenes,
    assert_delivered,
    start_aircraft,
    start_ground,
)
from tests.support import free_address, shared
from tests.waiting import wait_until

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")

CHIP_LINES = 40
FAULTS = ["kill_aircraft", "kill_ground", "outage", "cut", "fill_aircraft", "fill_ground"]


class Trial:
    """Chips are made about as fast as the link carries them, so faults find one half sent."""

    def __init__(self, folder, seed, stack):
        self.folder, self.air_out, self.ground_out = folder, folder / "air", folder / "ground"
        self.rng = random.Random(seed)
        self.stack = stack
        self.counted_as_found = []
        self.starts = 0
        make_keys(folder, ["kite"])
        self.ground_address = free_address()
        self.start_ground()
        self.link_address = free_address()
        model = LinkModel(rate=150_000, delay=0.01, loss=0.02, seed=seed)
        self.link = stack.enter_context(
            simulated_link(self.link_address, self.ground_address, model)
        )
        self.start_aircraft(finds=10_000)

    def start_ground(self):
        keys = ("--keys", self.folder / "ground.keys")
        self.ground = self.stack.enter_context(
            start_ground(self.ground_address, self.ground_out, *keys)
        )

    def start_aircraft(self, finds):
        """Each start makes other finds, so it can't cover up the loss of earlier ones."""
        self.starts += 1
        options = ["--keys", self.folder / "kite.keys", "--first", 10_000 * self.starts]
        options += ["--finds", finds, "--every", 0.1, "--chip-lines", CHIP_LINES]
        self.aircraft = self.stack.enter_context(
            start_aircraft(self.link_address, self.air_out, *options)
        )

    def await_traffic(self):
        chips = summary_in(self.ground_out)["chips"]
        wait_until(lambda: summary_in(self.ground_out)["chips"] > chips + 1)
        time.sleep(self.rng.uniform(0, 0.3))

    def kill_aircraft(self, finds=10_000):
        self.aircraft.kill()
        self.aircraft.wait()
        whole_lines = (self.air_out / "regions.jsonl").read_text().split("\n")[:-1]
        self.counted_as_found += map(json.loads, whole_lines)
        self.start_aircraft(finds)

    def kill_ground(self):
        self.ground.kill()
        self.ground.wait()
        self.start_ground()

    def outage(self):
        now, seconds = self.link.now(), self.rng.uniform(0.5, 2)
        for channel in (self.link.down, self.link.up):
            channel.model = dataclasses.replace(channel.model, outages=((now, now + seconds),))
        time.sleep(seconds)

    def cut(self):
        self.link.cut()

    def fill_aircraft(self):
        self._refuse_writes(self.aircraft)

    def fill_ground(self):
        self._refuse_writes(self.ground)

    def _refuse_writes(self, process):
        """Past a file size limit, the system refuses writes much as a full disk does."""
        pid, unlimited = process.pid, resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (self.rng.randrange(50_000), unlimited[1]))
        wait_until(lambda: process.said("Can't write"))
        time.sleep(self.rng.uniform(0.3, 1.2))
        resource.prlimit(pid, resource.RLIMIT_FSIZE, unlimited)


def survive(folder, seed, faults):
    with contextlib.ExitStack() as stack:
        trial = Trial(folder, seed, stack)
        for fault in faults:
            trial.await_traffic()
            getattr(trial, fault)()
            assert trial.aircraft.poll() is trial.ground.poll() is None
        trial.await_traffic()
        trial.kill_aircraft(finds=1)
        finished(trial.aircraft)
        regions, chips = assert_delivered(trial.air_out, trial.ground_out, CHIP_LINES)
        delivered = regions_in(trial.ground_out)
        assert all(line in delivered for line in trial.counted_as_found)
        if "fill_aircraft" not in faults:
            assert chips == regions
        print(f"seed {seed}: {len(faults)} faults, {regions} regions, {chips} chips")


def test_one_fault_of_each_kind(tmp_path):
    survive(tmp_path, 0, FAULTS[1:])  # every trial ends by killing the aircraft


def test_alerts_go_down_while_the_disk_takes_nothing(tmp_path):
    with contextlib.ExitStack() as stack:
        trial = Trial(tmp_path, 0, stack)
        trial.await_traffic()
        unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        resource.prlimit(trial.aircraft.pid, resource.RLIMIT_FSIZE, (0, unlimited))
        wait_until(lambda: trial.aircraft.said("Can't write"))
        spooled = len(regions_in(trial.air_out))
        wait_until(lambda: summary_in(trial.ground_out)["regions"] > spooled + 30)
        assert len(regions_in(trial.air_out)) == spooled
        wait_until(lambda: summary_in(trial.ground_out)["aircraft"][0]["disk_failing"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 11))
def test_a_hundred_faults(tmp_path, seed):
    survive(tmp_path, seed, random.Random(seed).choices(FAULTS, [3, 3, 2, 2, 1, 1], k=10))


@pytest.mark.slow
def test_the_real_pipeline_resumes_after_a_kill(tmp_path):
    feed, link, air, below = free_address(), free_address(), tmp_path / "air", tmp_path / "ground"
    sensor = ("sensor", shared("data/scenes/abu-urban-1.mat"), "--bind", feed)
    run = ("run", "--sensor", feed, "--out", air, "--downlink", link, "--once")
    with command(*sensor, "--rate", 10), command(*run):  # killed before there is any ground
        wait_until(lambda: (air / "regions.jsonl").exists() and regions_in(air), 200)
    found = regions_in(air)
    with start_ground(link, below), command(*sensor), command(*run) as resumed:
        finished(resumed)
    lines = sorted(regions_in(below), key=lambda line: line["id"])
    assert lines == regions_in(air)
    assert lines[: len(found)] == found
    assert len({line["run"] for line in lines}) == 2
    assert_chips_are_the_scenes(below, "abu-urban-1")
