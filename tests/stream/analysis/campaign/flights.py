"""Small flights for campaigns, and what a folder of results holds."""

import json

import numpy as np

from swathsift.stream.formats.envi.writer import write_envi
from swathsift.stream.records import Camera
from tests.feeds import noise


def save(path, seed=0, lines=60):
    """An ENVI or .npy flight with two targets."""
    cube = noise(lines, seed=seed, targets=[(20, 10 + seed % 20), (40, 35)])
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".npy":
        np.save(path, cube)
    else:
        write_envi(path, cube.transpose(0, 2, 1), Camera(*cube.shape[1:], cube.dtype), {})
    return path


def save_log(path, lines=60):
    rows = (f"{line},{51 + line * 2e-6:.7f},-1,100,0,0,0" for line in range(lines))
    path.write_text("line,latitude,longitude,altitude,roll,pitch,heading\n" + "\n".join(rows))
    return path


def results(folder):
    summary = json.loads((folder / "summary.json").read_text())
    return (folder / "regions.jsonl").read_text(), summary, (folder / "flight.png").read_bytes()
