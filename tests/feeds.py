"""Lines for tests, and a camera written from the wire contract alone."""

import contextlib
import functools
import json
import time

import msgpack
import numpy as np
import zmq

from swathsift.stream.records import Camera, Line
from tests import waiting
from tests.processes import Process
from tests.support import SWATHSIFT

GEOMETRY = ("line_min", "line_max", "sample_min", "sample_max", "peak_line", "peak_sample")


def noise(lines=60, samples=48, bands=12, seed=0, targets=()):
    """Featureless uint16 ground, (lines, samples, bands), with 3 × 3 targets at (line, sample)."""
    cube = np.random.default_rng(seed).normal(1000, 10, (lines, samples, bands))
    for line, sample in targets:
        cube[line - 1 : line + 2, sample - 1 : sample + 2] += np.resize([300, -100, 50], bands)
    return cube.round().astype(np.uint16)


def as_lines(cube, run="run", seqs=None):
    camera = Camera(*cube.shape[1:], cube.dtype)
    return [
        Line(run, seq, camera, np.ascontiguousarray(cube[seq].T), time_ns=seq * 1000)
        for seq in (range(len(cube)) if seqs is None else seqs)
    ]


def message(pixels, seq, run="run", **changes):
    header = {
        "v": 1,
        "run": run,
        "seq": seq,
        "time_ns": time.time_ns(),
        "dtype": pixels.dtype.str,
        "samples": pixels.shape[0],
        "bands": pixels.shape[1],
        "layout": "bip",
    }
    return [msgpack.packb(header | changes), pixels.tobytes()]


def end_message(count, run="run"):
    return [msgpack.packb({"v": 1, "run": run, "seq": count, "end": True}), b""]


class ContractCamera:
    def __init__(self, socket):
        self.socket = socket
        self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def await_subscriber(self):
        while self.socket.recv() != b"\x01":
            pass

    def send(self, *messages):
        for parts in messages:
            self.socket.send_multipart(parts)

    def send_lines(self, cube, seqs=None, run="run"):
        for seq in range(len(cube)) if seqs is None else seqs:
            self.send(message(cube[seq], seq, run))


@contextlib.contextmanager
def contract_camera():
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.setsockopt(zmq.XPUB_NODROP, 1)
        socket.rcvtimeo = socket.sndtimeo = 200_000
        socket.linger = 0
        socket.bind("tcp://127.0.0.1:*")
        yield ContractCamera(socket)


def command(*arguments):
    """A swathsift command as a process of its own."""
    return Process(*SWATHSIFT, *arguments)


def finished(process, seconds=240):
    """Its stderr, once it has exited cleanly."""
    _, errors = process.communicate(seconds)
    assert process.returncode == 0, errors
    return errors


# A command that reads a feed may have its kernels to compile first.
wait_until = functools.partial(waiting.wait_until, seconds=240)


def summary_in(folder):
    path = folder / "summary.json"
    return json.loads(path.read_text()) if path.exists() else {}


def regions_in(folder):
    return [json.loads(text) for text in (folder / "regions.jsonl").read_text().splitlines()]


def shapes_in(folder):
    """What must be equal between a flight and its replay."""
    return sorted(
        tuple(r[key] for key in (*GEOMETRY, "score", "pixels")) for r in regions_in(folder)
    )


def peaks_in(folder):
    return [(region["peak_line"], region["peak_sample"]) for region in regions_in(folder)]
