"""`swathsift warmup`: compile ahead of a flight."""

import time
from collections.abc import Mapping

import click
import numpy as np

from swathsift.stream.cli.detection_options import detection_options
from swathsift.stream.onboard.presets import PRESETS
from swathsift.stream.onboard.settings import DETECTORS, parse_options, resolve_settings
from swathsift.stream.onboard.warmup import warm_up

_TYPES = ("uint8", "uint16", "int16", "uint32", "int32", "float32", "float64")


@click.command()
@click.option(
    "--dtype",
    "dtypes",
    type=click.Choice(_TYPES),
    multiple=True,
    default=["uint16"],
    help="The camera's value type; repeat it for several. Default: uint16.",
)
@detection_options(several_detectors=True)
def warmup(
    dtypes: tuple[str, ...], detectors: tuple[str, ...], detection: tuple[Mapping[str, object], ...]
) -> None:
    """Compile the kernels now, so that a flight's first line doesn't wait for them.

    Give the detection options that you will fly with; with none, it compiles every detector.
    Run it on the payload computer, as the user who will fly, and again after an upgrade.

    \b
    Example:
      swathsift warmup --detector fused --dtype uint16
    """
    choices: list[dict[str, object]] = [{"detector": name} for name in detectors] or [{}]
    if not detectors and not any(map(parse_options, detection)):
        choices = [{"detector": name} for name in DETECTORS]
        choices += [{"preset": name} for name in PRESETS]
    for choice in choices:
        settings = resolve_settings(*detection, choice)
        for dtype in dtypes:
            start = time.monotonic()
            for by_pixel in (False, True):
                warm_up(settings, np.dtype(dtype), by_pixel)
            name = settings.preset or settings.detector
            click.echo(f"{name}, {dtype}: ready in {time.monotonic() - start:.1f} s")
