"""The store's records as the API gives them."""

import base64
import dataclasses
import io
import math
from typing import Any

import numpy as np
from PIL import Image

from swathsift.stream.records import Camera, Preview
from swathsift.stream.results.derived import region_fields
from swathsift.stream.results.finds import Find
from swathsift.stream.results.utm import to_utm
from swathsift.stream.store.commands import StoredCommand
from swathsift.stream.store.marks import Mark
from swathsift.stream.store.reader import StoredPoint, StoredRun, StoredStrip
from swathsift.stream.store.tables import StoredRegion

Row = dict[str, Any]

# Dark blue up to the threshold, which is at 128; then orange to white.
_SCORE_COLOURS = {
    0: (8, 12, 28),
    64: (28, 52, 96),
    127: (96, 150, 200),
    128: (255, 110, 20),
    255: (255, 255, 190),
}
_PALETTE = np.stack(
    [
        np.interp(range(256), list(_SCORE_COLOURS), one)
        for one in zip(*_SCORE_COLOURS.values(), strict=True)
    ],
    axis=1,
).astype(np.uint8)


def region_row(stored: StoredRegion) -> Row:
    row = region_fields(stored) | {"stored_ns": stored.stored_ns}
    if place := stored.region.place:
        row["utm"] = str(to_utm(place))
    return row


def find_row(find: Find) -> Row:
    row = {"id": find.id, "regions": list(find.regions), "best": find.best, "priority": find.rank}
    if place := find.place:
        row |= dataclasses.asdict(place) | {"utm": str(find.utm)}
    return row | {"verdict": find.verdict, "unreviewed": find.unreviewed, "note": find.note}


def mark_row(region_id: int, mark: Mark) -> Row:
    return {"region": region_id, "verdict": mark.verdict, "note": mark.note}


def command_row(command: StoredCommand) -> Row:
    row = {"id": command.id, "aircraft": command.aircraft, "verb": command.verb}
    if command.region_id is None:
        return row | {"threshold": command.argument, "outcome": command.outcome}
    return row | {"region": command.region_id, "outcome": command.outcome}


def run_row(run: StoredRun) -> Row:
    return {
        "aircraft": run.aircraft,
        "run": run.name,
        "samples": run.camera and run.camera.samples,
        "lines": run.lines_sent,
        "unseen": run.unseen,
    }


def track_row(stored: StoredPoint) -> Row:
    return {"aircraft": stored.aircraft} | dataclasses.asdict(stored.point)


def strip_row(stored: StoredStrip) -> Row:
    strip = stored.strip
    scores = Image.fromarray(strip.scores)
    scores.putpalette(_PALETTE.tobytes())
    return {
        "aircraft": stored.aircraft,
        "run": strip.run,
        "line_min": strip.line_min,
        "line_max": strip.line_max,
        "picture": _png_url(Image.fromarray(strip.picture)),
        "scores": _png_url(scores),
    }


def preview_row(preview: Preview, camera: Camera | None) -> Row:
    """The camera's description may not have arrived yet."""
    wavelengths = (camera and camera.wavelengths_nm) or ()
    fits = len(wavelengths) == len(preview.target) and all(map(math.isfinite, wavelengths))
    return {
        "thumbnail": _png_url(Image.fromarray(preview.thumbnail)),
        "target": _numbers(preview.target),
        "background": _numbers(preview.background),
        "wavelengths_nm": [round(each, 2) for each in wavelengths] if fits else None,
    }


def _numbers(values: np.ndarray) -> list[float | None]:
    """JSON has no NaN. Six figures are more than a preview holds."""
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values.tolist()]


def _png_url(image: Image.Image) -> str:
    file = io.BytesIO()
    image.save(file, "PNG")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
