import re
import subprocess
import sys

from tests.feeds import command, finished, regions_in
from tests.support import ROOT, free_address


def test_the_readmes_driver_works_as_printed(tmp_path):
    section = (ROOT / "README.md").read_text().partition("## Connect a camera")[2]
    driver, address = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], free_address()
    assert "swathsift" not in driver
    with command("run", "--sensor", address, "--out", tmp_path, "--once") as run:
        source = driver.replace("tcp://127.0.0.1:5555", address)
        subprocess.run([sys.executable, "-c", source], check=True, timeout=200)
        finished(run)
    # The noise has no seed, and in about one flight in 40 it raises a doubtful region.
    sure = [region for region in regions_in(tmp_path) if region["score"] > 0.9]
    assert [(region["peak_line"], region["peak_sample"]) for region in sure] == [(101, 61)]
