"""The two ends of the downlink as real processes."""

import sys

import numpy as np

from swathsift.stream.results.reader import open_results
from tests.feeds import command, regions_in, summary_in
from tests.finds import index_of, make_find
from tests.processes import Process
from tests.support import scene
from tests.waiting import wait_until


def start_ground(address, out, *options):
    ground = command("ground", "--bind", address, "--out", out, *options)
    wait_until(lambda: ground.said("Listening") or ground.poll() is not None)
    return ground


def start_aircraft(address, out, *options):
    script = (sys.executable, "-m", "tests.qualification.downlink_aircraft")
    return Process(*script, "--downlink", address, "--out", out, *options)


def assert_delivered(air, ground, chip_lines):
    """Each region once, and each chip that was not shed as it was cut. Returns their counts."""
    lines = sorted(regions_in(ground), key=lambda line: line["id"])
    assert lines == regions_in(air)
    assert len({line["id"] for line in lines}) == summary_in(ground)["regions"] == len(lines) > 0
    chips = 0
    with open_results(ground) as results:
        for stored in results.regions():
            if (chip := results.chip(stored.id)) is not None:
                cut = make_find(index_of(stored.region), chip_shape=(chip_lines, 24, 6), bands=224)
                assert chip.values.tobytes() == cut.chip.values.tobytes()
                chips += 1
    assert chips >= len(lines) - summary_in(air)["chips_shed"]
    return len(lines), chips


def assert_chips_are_the_scenes(folder, name):
    """Every region has a chip of the scene's own values. Returns their raw size."""
    (cube, _), size = scene(name), 0
    with open_results(folder) as results:
        for chip in (results.chip(stored.id) for stored in results.regions()):
            lines, _, samples = chip.values.shape
            there = cube[chip.first_line :, chip.first_sample :][:lines, :samples]
            assert np.array_equal(chip.values, there.swapaxes(1, 2))
            size += chip.values.nbytes
    return size
