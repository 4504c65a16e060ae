"""Which options a replay uses: those given, over those that the flight was flown with."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight
from swathsift.stream.onboard.feed.injection import ClutterSpec, with_clutter
from swathsift.stream.onboard.feed.recorder import as_recorded
from swathsift.stream.onboard.locate.geometry import resolve_geometry
from swathsift.stream.onboard.locate.logged import navigated
from swathsift.stream.onboard.locate.survey import Survey, require_fov
from swathsift.stream.onboard.pipeline import Pipeline
from swathsift.stream.onboard.settings import Settings, parse_options, resolve_settings
from swathsift.stream.onboard.sink import MemorySink

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReplayOptions:
    detection: tuple[Mapping[str, object], ...] = ()  # with none given, those it was flown with
    geometry: tuple[Mapping[str, object], ...] = ()  # each overrides what it was flown with
    nav: Path | None = None
    clutter: ClutterSpec | None = None
    all_lines: bool = False  # even those that were dropped in flight
    scores: Path | None = None


@dataclass(frozen=True)
class ReplayPlan:
    """A flight with its navigation, and the options that were found fit for it."""

    flight: Flight
    settings: Settings
    survey: Survey
    keep_orders: bool  # the operator's, which hold only for the options that were flown
    options: ReplayOptions


def plan_replay(flight: Flight, path: Path, options: ReplayOptions) -> ReplayPlan:
    settings = resolve_settings(*options.detection)
    if options.scores and options.scores.exists() and options.scores.samefile(path):
        raise InputError(f"--scores would overwrite the flight, {path}.")
    flown, recorded = resolve_settings(flight.settings), dict(flight.geometry)
    if any(map(parse_options, options.detection)):
        recorded.pop("target_size", None)
    elif flight.settings:
        log.info("Using the options it was recorded with: %s", json.dumps(flight.settings))
        settings = flown
    if options.nav:
        recorded.pop("clock_offset", None)  # it belonged to the navigation that was flown
    geometry = resolve_geometry(recorded, *options.geometry)
    flight, survey = navigated(flight, path, options.nav, geometry)
    if geometry.target_size and survey.projection is None:
        require_fov(geometry, "--target-size in metres")
    for note in flight.notes:
        log.warning("%s", note)
    flight = with_clutter(flight, options.clutter)
    _check_fit(flight, settings)
    return ReplayPlan(
        flight, settings, survey, as_recorded(settings) == as_recorded(flown), options
    )


def _check_fit(flight: Flight, settings: Settings) -> None:
    """Each stage checks its options against the camera as it is built.

    The sortie builds its own only at the first line, when the earlier results are already gone.
    """
    Pipeline("", flight.camera, settings, flight.references, MemorySink(), lambda line, row: None)
