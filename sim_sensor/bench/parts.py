"""Benchmarks of single parts, for `bench --part`: their table, their output, and the campaign's."""

import contextlib
import dataclasses
import os
import pkgutil
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swathsift.stream.cli.main import run_command

# Each names a function of this package that takes nothing and returns its figures.
PARTS = {
    "growth": "compare:growth",
    "threads": "compare:two_threads",
    "quadtree": "fields:likelihood_cost",
    "terrain": "fields:terrain_costs",
    "multispectral": "fields:multispectral_cost",
    "landcover": "landcover:landcover_cost",
    "campaign": "parts:campaign_scaling",
}


def measure_part(name: str) -> dict[str, Any]:
    """Run one of `PARTS`, and return its figures as plain values for JSON."""
    figures = pkgutil.resolve_name(f"{__package__}.{PARTS[name]}")()
    return _plain(figures)


def as_rows(figures: dict[str, Any], indent: str = "") -> Iterator[str]:
    """A part's figures as the lines of an indented outline."""
    for name, value in figures.items():
        if isinstance(value, dict):
            yield f"{indent}{name}:"
            yield from as_rows(value, indent + "  ")
        elif isinstance(value, list):
            for entry in value:
                yield from as_rows({name: entry}, indent)
        else:
            text = f"{value:,.2f}" if isinstance(value, float) else value
            yield f"{indent}{name}: {text}"


def _plain(figures: Any) -> Any:
    if dataclasses.is_dataclass(figures):
        figures = vars(figures)
    if isinstance(figures, dict):
        return {name: _plain(value) for name, value in figures.items()}
    return list(map(_plain, figures)) if isinstance(figures, tuple | list) else figures


@dataclass(frozen=True)
class CampaignScaling:
    """Seconds for the whole command, from Python's start to the table."""

    flights: int
    one_worker: float
    two_workers: float
    ratio: float


def campaign_scaling(
    flights: int = 20, lines: int = 3000, samples: int = 1024, bands: int = 224
) -> CampaignScaling:
    """Time a campaign on one worker and on two, with compiled kernels and cached files.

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
        campaign_seconds(first, workers=1)  # compiles
        for number in range(1, flights):
            shutil.copytree(first, folder / str(number), copy_function=os.link)
        one, two = campaign_seconds(folder, 1), campaign_seconds(folder, 2)
    return CampaignScaling(flights, one, two, one / two)


def campaign_seconds(folder: Path, workers: int) -> float:
    """How long `campaign` takes with `gmrf`. Raises if a flight fails, as that would be quick."""
    with tempfile.TemporaryDirectory(prefix="swathsift-") as out:
        command = [sys.executable, "-m", "swathsift.stream.cli", "campaign", str(folder)]
        start = time.monotonic()
        result = subprocess.run(
            [*command, "--detector=gmrf", f"--out={out}", f"--workers={workers}"],
            capture_output=True,
            text=True,
        )
        if result.returncode or ", 0 failed." not in result.stdout:
            raise RuntimeError(f"The campaign failed: {result.stderr}")
        return time.monotonic() - start
