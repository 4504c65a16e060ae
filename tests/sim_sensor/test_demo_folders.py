"""The demo clears the last demo, and nothing else."""

import subprocess
import sys

import pytest

from swathsift.sim_sensor.demo.folders import Folders
from swathsift.stream.errors import InputError
from swathsift.stream.formats.outputs import Outputs
from swathsift.stream.onboard.live.spool.spooler import Spooler, SpoolLimits
from tests.finds import CAMERA, make_find, set_mark

READER = """
import sys
from swathsift.stream.results.reader import open_results
with open_results(sys.argv[1]):
    print(flush=True)
    sys.stdin.read()
"""


def prepare(folders):
    with Outputs() as outputs:
        folders.prepare(outputs)


def fly(folder, run="simulated-0-1", aircraft="demo"):
    with Spooler(folder, aircraft, SpoolLimits(), live=True) as spooler:
        spooler.begin_run(run, CAMERA)
        spooler.add(make_find(0, run=run))


@pytest.fixture
def folders(tmp_path):
    prepare(folders := Folders(tmp_path))
    fly(folders.air)
    fly(folders.ground)
    return folders


def assert_refused(folders, cause):
    with pytest.raises(InputError, match=cause):
        prepare(folders)
    assert (folders.air / "store.sqlite").exists() and (folders.ground / "store.sqlite").exists()


def test_the_last_demo_is_cleared_and_a_users_log_is_not(folders):
    (folders.top / "run.log").write_text("mine")
    prepare(folders)
    assert [file.name for file in folders.ground.iterdir()] == [".swathsift-demo"]
    assert (folders.top / "run.log").read_text() == "mine"


@pytest.mark.parametrize("end", ["air", "ground"])
@pytest.mark.parametrize("run", ["field-7", "simulated-0-2"])
def test_a_later_flight_is_kept(folders, end, run):
    fly(getattr(folders, end), run)
    assert_refused(folders, "a flight that is not the demo's")


def test_a_note_is_kept(folders):
    set_mark(folders.ground, 1, None, "look again")
    assert_refused(folders, "marks or notes")


def test_a_users_file_is_kept(folders):
    (folders.ground / "finds.kml").touch()
    assert_refused(folders, r"finds\.kml")


def test_a_folder_in_use_is_kept(folders):
    with Spooler(folders.ground, "demo", SpoolLimits(), live=True):
        assert_refused(folders, "Another swathsift")
    words = [sys.executable, "-c", READER, folders.ground]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as page:
        page.stdout.readline()
        assert_refused(folders, "in use")
