"""`swathsift warmup`: compile ahead of a flight."""

import time
from collections.abc import Mapping

import click
import numpy as np

from swathsift.stream.cli.detection_options import detection_options
from swathsift.stream.cli.shared_options import dtype_option
from swathsift.stream.onboard.presets import PRESETS
from swathsift.stream.onboard.settings import DETECTORS, parse_options, resolve_settings
from swathsift.stream.onboard.warmup import warm_up


@click.command()
@dtype_option("The camera's value type; repeat it for several.", several=True)
@detection_options(several_detectors=True)
def warmup(
    dtype: tuple[str, ...], detectors: tuple[str, ...], detection: tuple[Mapping[str, object], ...]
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
        for kind in dtype:
            start = time.monotonic()
            for by_pixel in (False, True):
                warm_up(settings, np.dtype(kind), by_pixel)
            name = settings.preset or settings.detector
            click.echo(f"{name}, {kind}: ready in {time.monotonic() - start:.1f} s")
