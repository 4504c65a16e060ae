"""Everything that is delivered reliably and is not a region: runs, cameras, gaps and replies."""

import dataclasses
import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from swathsift.stream.limits import check_line_shape
from swathsift.stream.records import Camera
from swathsift.stream.wire.packing import MalformedError, inflate, pack_record, unpack_record

_MAX_CAMERA_BYTES = 2**18


@dataclass(frozen=True, slots=True)
class RunStart:
    """The RUN tier's item. Alerts wait for it, so the bulky camera follows as a note."""

    name: str


@dataclass(frozen=True, slots=True)
class CameraNote:
    run: int
    deflated: bytes

    @classmethod
    def of(cls, run: int, camera: Camera) -> "CameraNote":
        return cls(run, zlib.compress(camera_to_json(camera).encode()))

    def camera(self) -> Camera:
        return camera_from_json(inflate(self.deflated, _MAX_CAMERA_BYTES))


@dataclass(frozen=True, slots=True)
class EndNote:
    run: int
    lines_sent: int | None


@dataclass(frozen=True, slots=True)
class UnseenNote:
    run: int
    line_min: int
    line_max: int


@dataclass(frozen=True, slots=True)
class Reply:
    """What came of a command. `ground` is the token of the store that gave it."""

    ground: bytes
    command: int
    outcome: str


@dataclass(frozen=True, slots=True)
class _OfRun:
    run: int


Note = CameraNote | EndNote | UnseenNote | Reply

# A note's first byte is its place here, so new kinds go at the end.
_KINDS: tuple[type[Note], ...] = (CameraNote, EndNote, UnseenNote, Reply)


def encode_note(note: Note) -> bytes:
    return bytes([_KINDS.index(type(note))]) + pack_record(note)


def decode_note(data: bytes) -> Note | None:
    """None for a kind from a later release."""
    if not data:
        raise MalformedError("a note is empty")
    return unpack_record(_KINDS[data[0]], data[1:]) if data[0] < len(_KINDS) else None


def named_run(data: bytes) -> int:
    """The run number with which an alert, a track point or a strip begins."""
    return unpack_record(_OfRun, data).run


def camera_to_json(camera: Camera) -> str:
    fields = dataclasses.asdict(camera) | {"dtype": camera.dtype.name}
    return json.dumps(fields, separators=(",", ":"), default=lambda number: number.tolist())


def camera_from_json(text: str | bytes) -> Camera:
    try:
        fields = json.loads(text)
        wavelengths = fields["wavelengths_nm"]
        camera = Camera(
            int(fields["samples"]),
            int(fields["bands"]),
            np.dtype(str(fields["dtype"])),
            None if wavelengths is None else tuple(map(float, wavelengths)),
            _optional_float(fields["saturation"]),
            _optional_float(fields["no_data"]),
            tuple(map(int, fields["bad_bands"])),
            bool(fields["frame_counter"]),
        )
        check_line_shape(camera.samples, camera.bands, camera.dtype)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError, SyntaxError) as error:
        raise MalformedError("a camera's description is damaged") from error
    if not all(0 <= band < camera.bands for band in camera.bad_bands):
        raise MalformedError("a camera lists a bad band that it lacks")
    return camera


def _optional_float(value: Any) -> float | None:
    return None if value is None else float(value)
