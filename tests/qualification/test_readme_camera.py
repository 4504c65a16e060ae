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
    assert [(r["peak_line"], r["peak_sample"]) for r in regions_in(tmp_path)] == [(101, 61)]
