"""How much faster a campaign is on two workers than on one."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from swathsift.stream.cli.main import run_command


@dataclass(frozen=True)
class CampaignScaling:
    """Seconds for the whole command, from Python's start to the table."""

    flights: int
    one_worker: float
    two_workers: float
    ratio: float


def campaign_scaling(
    flights: int = 20, lines: int = 3000, samples: int = 1024, bands: int = 224, rounds: int = 1
) -> CampaignScaling:
    """The best of `rounds`, with the kernels compiled and the flight in the page cache.

    The flights are copies of one simulated flight that share its data on the disk: 1.4 GB of
    temporary files by default.
    """
    with tempfile.TemporaryDirectory(prefix="swathsift-") as scratch:
        folder, first = Path(scratch, "flights"), Path(scratch, "flights", "0")
        shape = (f"--lines={lines}", f"--samples={samples}", f"--bands={bands}")
        with contextlib.redirect_stdout(sys.stderr):
            failed = run_command(["simulate", f"--out={first}", *shape])
        if failed:
            raise RuntimeError("The flight could not be simulated.")
        _seconds(first, workers=1)  # compiles
        for number in range(1, flights):
            shutil.copytree(first, folder / str(number), copy_function=_link)
        times = [(_seconds(folder, 1), _seconds(folder, 2)) for _ in range(rounds)]
    one, two = map(min, zip(*times, strict=True))
    return CampaignScaling(flights, one, two, one / two)


def _link(source: str, copy: str) -> None:
    Path(copy).hardlink_to(source)


def _seconds(folder: Path, workers: int) -> float:
    with tempfile.TemporaryDirectory(prefix="swathsift-") as out:
        command = [sys.executable, "-m", "swathsift.stream.cli", "campaign", str(folder)]
        start = time.monotonic()
        result = subprocess.run(
            [*command, f"--out={out}", f"--workers={workers}"], capture_output=True, text=True
        )
        if result.returncode or ", 0 failed." not in result.stdout:
            raise RuntimeError(f"The campaign failed: {result.stderr}")
        return time.monotonic() - start
