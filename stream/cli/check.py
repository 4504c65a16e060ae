"""`swathsift check`: the preflight."""

import asyncio
import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np

from swathsift.stream.cli.settings_options import detection_options, sizing_nav_option
from swathsift.stream.cli.shared_options import PATH, json_option, rate_option, timeout_option
from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.misread import check_lines
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.navigation.survey import load_survey, require_fov
from swathsift.stream.settings.detection import PYRAMID, Settings, resolve_settings
from swathsift.stream.settings.geometry import Geometry, resolve_geometry
from swathsift.stream.settings.options import Sources
from swathsift.stream.wire.sensor_sockets import DEFAULT_TIMEOUT_S

if TYPE_CHECKING:
    from swathsift.stream.replay.preflight import Inspection, Sample


@click.command()
@click.argument("path", metavar="[FLIGHT]", required=False, type=PATH)
@click.option("--sensor", metavar="ADDR", help="Check this feed instead of a file.")
@rate_option("The line rate to keep up with. Default: the camera's own, or 330.", least=0.001)
@timeout_option("How long to wait for a feed's first line.", DEFAULT_TIMEOUT_S)
@sizing_nav_option
@json_option("the findings")
@detection_options()
def check(
    path: Path | None,
    sensor: str | None,
    rate: float | None,
    timeout: float,
    nav: Path | None,
    as_json: bool,
    detection: Sources,
    geometry: Sources,
) -> int:
    """Say what a flight or a feed holds, what is wrong with it, and if this machine keeps up.

    It exits with 1 if this machine can't keep up with a --rate that you give.

    \b
    Examples:
      swathsift check flight.hdr
      swathsift check --sensor tcp://127.0.0.1:5555 --detector fused
    """
    settings, placing = resolve_settings(*detection), resolve_geometry(*geometry)
    if (path is None) == (sensor is None):
        raise InputError("Give either a FLIGHT or --sensor ADDR.")
    if sensor and nav:
        raise InputError("--nav is the log of a FLIGHT: a feed's navigation is among its lines.")
    if sensor and placing.target_size:
        require_fov(placing, "--target-size in metres")
    flight = read_flight(path) if path else None
    # Only now, so that bad input is refused without the wait for Numba.
    from swathsift.stream.onboard.warmup import announcing_compiles
    from swathsift.stream.replay.plan import with_size_in_pixels
    from swathsift.stream.replay.preflight import inspect, sample_feed, sample_flight

    if path and flight:
        settings = with_size_in_pixels(settings, flight, path, geometry, nav)
        sample = sample_flight(flight)
    else:
        sample = asyncio.run(sample_feed(str(sensor), timeout))
        check_lines(sample.lines, str(sensor))
        settings = _sized_by_feed(sample, settings, placing)
    with announcing_compiles():
        findings = inspect(sample, settings, rate)
    if as_json:
        click.echo(json.dumps(dataclasses.asdict(findings), indent=2))
    else:
        click.echo(_report(findings, settings.detector))
    return int(rate is not None and not findings.keeps_up)


def _sized_by_feed(sample: "Sample", settings: Settings, geometry: Geometry) -> Settings:
    """Before take-off no size in metres can be known, and the rest must still be checked."""
    from swathsift.stream.onboard.detect.sizing import sized_for
    from swathsift.stream.replay.pixel_size import navigated_pixel_metres

    if not geometry.target_size:
        return settings
    samples = sample.lines[0].camera.samples
    survey = load_survey(geometry)
    if pixel := navigated_pixel_metres([*sample.fixes, *sample.lines], survey, samples):
        return sized_for(settings, geometry.target_size, pixel)
    cause = "the aircraft is not surveying" if sample.fixes else "the feed has no navigation"
    sample.notes.append(
        f"--target-size in metres is unused while {cause}: to time its scales, give it in pixels."
    )
    return settings


def _report(found: "Inspection", detector: str) -> str:
    length = "" if found.lines is None else f"{found.lines:,} lines × "
    megabytes = found.rate_hz * found.samples * found.bands * np.dtype(found.dtype).itemsize / 1e6
    lighter = {
        PYRAMID: "--target-size, or --detector fused",
        "gmrf": "--bins 30, or --detector fused",
    }
    advice = lighter.get(detector, "fewer --bins, or another detector")
    verdict = "keeps up" if found.keeps_up else f"DOES NOT KEEP UP (try {advice})"
    rows = {
        "Source": [f"{found.source} (checked {found.lines_checked:,} lines)"],
        "Shape": [f"{length}{found.samples} samples × {found.bands} bands"],
        "Type": [f"{found.dtype}, {found.layout}"],
        "Rate": [f"{found.rate_hz:,.1f} lines a second ({found.rate_from}), {megabytes:,.1f} MB/s"],
        "Wavelengths": [_span(found.wavelengths_nm, " nm") or "not given"],
        "Values": [_span(found.values, "") or "none"],
        "References": [" and ".join(found.references) or "none"],
        "Navigation": [found.navigation or "none among the lines"],
        "Defects": found.defects or ["none found"],
        "Problems": found.problems or ["none found"],
        "Regions": [f"{found.regions_per_second:,.1f} a second"],
        "This machine": [
            f"{verdict}: {detector} takes {found.lines_per_second:,.0f} lines a second, "
            f"{found.headroom:,.1f} times the rate"
        ],
    }
    return "\n".join(f"{name:<14}" + ("\n" + " " * 14).join(texts) for name, texts in rows.items())


def _span(bounds: tuple[float, float] | None, unit: str) -> str:
    return f"{bounds[0]:g} to {bounds[1]:g}{unit}" if bounds else ""
