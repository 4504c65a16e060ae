"""Compiles or loads the kernels before the first line needs them."""

import contextlib
import gc
import itertools
import logging
import threading
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from swathsift.kernels.correction.binning import whole_scale
from swathsift.kernels.jit import is_compiling
from swathsift.stream.errors import InputError
from swathsift.stream.formats.readers import read_reference
from swathsift.stream.formats.spectra.reader import read_spectra
from swathsift.stream.limits import MAX_BANDS
from swathsift.stream.onboard.detect.compose import detector_class
from swathsift.stream.onboard.detect.detector import Detector
from swathsift.stream.onboard.fit import check_fit
from swathsift.stream.onboard.rank.ranker import check_ranking
from swathsift.stream.onboard.rank.terrain import fitted_bands, read_terrains
from swathsift.stream.onboard.runs import MemorySink, RunTracker
from swathsift.stream.records import Camera, Chip, Line, References, SetThreshold, SpectrumFeedback
from swathsift.stream.settings.correction import CorrectionSettings
from swathsift.stream.settings.detection import DETECTORS, Settings
from swathsift.stream.wire.chip_encoder import encode_chip

log = logging.getLogger(__name__)

COMPILING = "Preparing the kernels. A first start takes minutes, which `swathsift warmup` saves."
_COMPILE_POLL_S = 2.0
_SAMPLES = 64
_BANDS = 40
_LINES = 48
_ANY_SCORE = 1e-30
_RESERVE_BYTES = 24 * 2**20  # glibc keeps no freed block of over 32 MiB


def check_settings(settings: Settings) -> None:
    """Raise now for options that would fail with any camera."""
    detector_class(settings)
    Detector(Camera(_SAMPLES, 1, np.dtype(np.uint16)), _for_any_camera(settings))
    check_ranking(settings)
    if not settings.raw and (reference := settings.dark or settings.white):
        _check_against(reference, settings)


def _check_against(reference: Path, settings: Settings) -> None:
    """A reference has the camera's shape, so all but wavelengths can be checked against it."""
    bands, samples = read_reference(reference).shape

    def by_band(paths: tuple[Path, ...]) -> tuple[Path, ...]:
        return tuple(path for path in paths if read_spectra(path, bands).wavelengths_nm is None)

    checked = replace(
        settings,
        bad_bands=tuple(item for item in settings.bad_bands if not item.endswith("nm")),
        want=by_band(settings.want),
        ignore=by_band(settings.ignore),
    )
    try:
        with unlogged():
            check_fit(Camera(samples, bands, np.dtype(np.float32)), checked, References())
    except InputError as error:
        raise InputError(f"With the camera's shape taken from {reference}: {error}") from None


def warm_up_for_flight(settings: Settings, dtype: np.dtype, in_metres: bool) -> None:
    """For either layout, and with a target size `in_metres`, for scales known only in flight."""
    for by_pixel in (False, True):
        warm_up(settings, dtype, by_pixel)
        if in_metres:
            warm_up(replace(settings, target_size=(3, 6)), dtype, by_pixel)


def warm_up(settings: Settings, dtype: np.dtype, by_pixel: bool = False) -> None:
    """Fly a few made-up lines, with a target, an order and a dead column, through every stage.

    Kernels are compiled for a type and a memory order, not a shape, so this serves any camera.
    """
    for bands in _band_counts(settings, dtype):
        _fly(settings, bands, dtype, by_pixel)


def _band_counts(settings: Settings, dtype: np.dtype) -> list[int]:
    """Integers bin to integers if the bins have a whole scale, and else to floats: one of each."""
    if settings.terrain and (fitted := fitted_bands(read_terrains(settings.terrain)[1])):
        return [fitted]  # no other camera may use these models
    bins = settings.bins or 0
    if not (bins and dtype.kind in "ui" and detector_class(settings).takes_narrow_types):
        return [max(_BANDS, bins + 1)]
    least: dict[bool, int] = {}
    for bands in range(max(_BANDS, bins), MAX_BANDS + 1):
        least.setdefault(whole_scale(bands, bins) > 0, bands)
        if len(least) == 2:
            break
    return list(least.values())


def _fly(settings: Settings, bands: int, dtype: np.dtype, by_pixel: bool) -> None:
    camera = Camera(_SAMPLES, bands, dtype, no_data=1.0)  # or no kernel would look for any
    cube = np.random.default_rng(0).normal(50, 3, (_LINES, bands, _SAMPLES)).astype(dtype)
    cube[20:23, :, 20:23] += 60
    # References and gains turn the lines into floats, which have kernels of their own. Only the
    # feed can tell whether any will be used.
    choices = [References()]
    if not settings.raw:
        choices.append(References(np.zeros(cube.shape[1:], np.float32)))
    for dead_columns, references in itertools.product((slice(0), slice(40, 41)), choices):
        cube[:, :, dead_columns] = 0
        runs = RunTracker(_for_any_camera(settings), MemorySink(keeps_chips=True), references)
        with unlogged():
            runs.push(SpectrumFeedback(True, tuple(range(bands))))
            for seq, values in enumerate(cube):
                runs.push(Line("", seq, camera, np.asfortranarray(values) if by_pixel else values))
            runs.push(SetThreshold(_ANY_SCORE))  # so there is a region, whatever the threshold
            runs.flush()
    encode_chip(Chip(cube[:1], 0, 0))


def settle_memory() -> None:
    """Spare this thread two stalls in flight, each of tens of milliseconds.

    One is a full collection, which walks all of Numba's objects. The other is the first touch of
    the window's pages: glibc keeps a large block for reuse once it has seen one of that size freed.
    """
    gc.collect()
    gc.freeze()
    for _ in range(2):
        np.ones(_RESERVE_BYTES, np.uint8)


@contextlib.contextmanager
def announcing_compiles() -> Iterator[None]:
    """Say once that kernels are being compiled, if that is what the wait is for."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_COMPILE_POLL_S):
            if is_compiling():
                log.info(COMPILING)
                return

    threading.Thread(target=watch, name="compiles", daemon=True).start()
    try:
        yield
    finally:
        done.set()


@contextlib.contextmanager
def unlogged() -> Iterator[None]:
    """Silence this thread's log, whose defects and gaps would be taken for the flight's."""
    thread, handlers = threading.get_ident(), list(logging.getLogger().handlers)

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    for handler in handlers:
        handler.addFilter(from_elsewhere)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(from_elsewhere)


def _for_any_camera(settings: Settings) -> Settings:
    """Without what describes one camera, such as its dark frame or spectra in its bands."""
    defaults = {field.name: field.default for field in fields(CorrectionSettings)}
    if settings.detector not in DETECTORS:  # a user's class takes lines as `rx` does
        settings = replace(settings, detector="rx", bins=None)
    return replace(settings, **{**defaults, "raw": settings.raw, "want": (), "ignore": ()})  # type: ignore[arg-type]
