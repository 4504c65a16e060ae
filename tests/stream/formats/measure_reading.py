"""Peak memory and CPU time per line of reading large flights, which are sparse files of zeros.

Run as `python -m tests.stream.formats.measure_reading [FORMAT...]`.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import tifffile

from swathsift.stream.formats.readers import open_flight
from tests.stream.formats.samples import envi_header

SAMPLES, BANDS = 1024, 224
GIGABYTES = (1, 10)


def make_envi(path, lines):
    cube = np.broadcast_to(np.uint16(0), (lines, SAMPLES, BANDS))
    path.with_suffix(".hdr").write_text(envi_header(cube, path.suffix[1:]))
    with path.open("wb") as file:
        file.truncate(cube.nbytes)


def make_npy(path, lines):
    fortran = path.stem == "fortran"
    np.lib.format.open_memmap(path, "w+", "u2", (lines, SAMPLES, BANDS), fortran_order=fortran)


def make_tiff(path, lines):
    layout = {"photometric": "minisblack", "planarconfig": "separate", "bigtiff": True}
    tifffile.imwrite(path, shape=(BANDS, lines, SAMPLES), dtype="u2", **layout)


def make_mat(path, lines):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("data", (BANDS, SAMPLES, lines), "u2")[-1, -1, -1] = 0


MAKERS = {
    "envi.bil": make_envi,
    "envi.bip": make_envi,
    "envi.bsq": make_envi,
    "c.npy": make_npy,
    "fortran.npy": make_npy,
    "planar.tif": make_tiff,
    "v73.mat": make_mat,
}


def read_all(path):
    """The kernel's time goes to its page cache, and varies with what else the machine did."""
    frames = open_flight(path)
    before = resource.getrusage(resource.RUSAGE_SELF)
    lines = sum(1 for _ in frames)
    after = resource.getrusage(resource.RUSAGE_SELF)
    user = (after.ru_utime - before.ru_utime) / lines * 1e6
    kernel = (after.ru_stime - before.ru_stime) / lines * 1e6
    print(
        f"{path.name:12} {lines:6} lines, {after.ru_maxrss * 1024 / 1e6:4.0f} MB, "
        f"µs a line: {user:5.0f} in swathsift, {kernel:5.0f} in the kernel"
    )


def measure(name, gigabytes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        MAKERS[name](path, gigabytes * 10**9 // (SAMPLES * BANDS * 2))
        subprocess.run([sys.executable, "-m", __spec__.name, path], check=True)


if __name__ == "__main__":
    for argument in sys.argv[1:] or MAKERS:
        if argument in MAKERS:
            for size in GIGABYTES:
                measure(argument, size)
        else:
            read_all(Path(argument))
