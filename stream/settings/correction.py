"""Settings of the correction stage."""

from dataclasses import dataclass
from pathlib import Path

from swathsift.stream.settings.band_list import parse_bands
from swathsift.stream.settings.options import flag, number, option, path


@dataclass(frozen=True)
class CorrectionSettings:
    raw: bool = option(False, flag, None, "Score lines as they come, with no defect correction.")
    dark: Path | None = option(None, path, "FILE", "A dark reference. Default: the flight's own.")
    white: Path | None = option(None, path, "FILE", "A white reference. Default: the flight's own.")
    bad_bands: tuple[str, ...] = option(
        (), parse_bands, "0-4,1340-1450nm", "Bands to fill from their neighbours, counted from 0."
    )
    saturation: float | None = option(
        None, number(), "X", "The value at which the camera clips. Default: the camera's own."
    )
    no_data: float | None = option(
        None, number(), "X", "The value that marks missing data. Default: the camera's own."
    )
