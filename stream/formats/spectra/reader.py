"""Spectra from a table or an ENVI spectral library, fitted to a camera's bands."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.cube import as_value_of, in_nanometres
from swathsift.stream.formats.envi import files as envi_files
from swathsift.stream.formats.envi.header import read_header
from swathsift.stream.formats.envi.layout import layout
from swathsift.stream.formats.reading import naming
from swathsift.stream.formats.spectra.spectrum_table import read_spectrum_table
from swathsift.stream.records import Camera

MAX_SPECTRA = 64
_DELETED = 1e30  # libraries mark a missing value with a huge one, such as -1.23e34
_WIDEST_BAND_NM = 20.0  # bands that lie further apart than this are taken not to touch
_SAME_NM = 0.06  # wavelengths rounded to a decimal are still the camera's own


@dataclass(frozen=True, eq=False)
class Spectra:
    """The spectra of one file, at its own wavelengths and in its own units."""

    path: Path
    values: np.ndarray  # (spectra, points), NaN where missing
    wavelengths_nm: np.ndarray | None

    def for_camera(self, camera: Camera) -> np.ndarray:
        """(spectra, bands), NaN in bands that a spectrum doesn't reach."""
        points, own, wanted = self.values.shape[1], self.wavelengths_nm, camera.wavelengths_nm
        if own is None or wanted is None:
            if points != camera.bands:
                lacking = "the file" if own is None else "the camera"
                raise InputError(
                    f"{self.path}: a spectrum has {points:,} values but the camera has "
                    f"{camera.bands:,} bands, and {lacking} gives no wavelengths to resample by."
                )
            return self.values
        if points == camera.bands and np.allclose(own, wanted, rtol=0, atol=_SAME_NM):
            return self.values
        values = _resampled(self.values, own, np.array(wanted))
        if np.isnan(values).all():
            raise InputError(
                f"{self.path}: its wavelengths, {own.min():g} to {own.max():g} nm, have no overlap "
                f"with the camera's, {min(wanted):g} to {max(wanted):g} nm."
            )
        return values


def read_spectra(path: Path, bands: int | None = None) -> Spectra:
    """Read a table or an ENVI library. `bands` helps to tell a table's rows from its columns."""
    is_library = path.suffix.lower() in (".hdr", ".sli", ".lib")
    values, wavelengths = _read_library(path) if is_library else read_spectrum_table(path, bands)
    _check_count(path, len(values))
    values[~(np.abs(values) < _DELETED)] = np.nan
    for number, spectrum in enumerate(values, 1):
        if not np.nan_to_num(spectrum).any():
            raise InputError(f"{path}: spectrum {number} is empty, or zero throughout.")
    return Spectra(path, values, None if wavelengths is None else np.array(wavelengths))


def _check_count(path: Path, count: int) -> None:
    if not 1 <= count <= MAX_SPECTRA:
        raise InputError(f"{path} holds {count:,} spectra, and may hold 1 to {MAX_SPECTRA}.")


def _read_library(path: Path) -> tuple[np.ndarray, tuple[float, ...] | None]:
    """A library is an image of one band, with a spectrum on each line."""
    header_path = path if envi_files.is_header(path) else envi_files.header_for(path)
    if header_path is None:
        fault = f"has no ENVI header ({path.stem}.hdr) beside it"
        raise InputError(f"{path} {fault if path.exists() else 'does not exist'}.")
    header = read_header(header_path)
    names = (path.stem + suffix for suffix in (".sli", ".lib", "", ".dat", ".img"))
    data_path = envi_files.first_present(path.parent, names) if path == header_path else path
    with naming(header_path):
        cube = layout(header, data_path or path)
        points, listed, good = cube.camera.samples, *map(header.numbers, ("wavelength", "bbl"))
        ignored = as_value_of(header.number("data ignore value"), cube.camera.dtype)
        if cube.camera.bands != 1:
            raise InputError("this is an image, not a spectral library, which has `bands = 1`")
        if data_path is None:
            raise InputError(f"there is no data file beside it, such as {path.stem}.sli")
        if listed and len(listed) != points:
            raise InputError(f"`wavelength` lists {len(listed):,} values for {points:,} samples")
    _check_count(path, cube.lines)
    values = np.concatenate(list(cube.frames(range(cube.lines)))).astype(float)
    values[values == ignored] = np.nan
    if len(good) == points:
        values[:, np.equal(good, 0)] = np.nan
    return values, in_nanometres(listed, header.word("wavelength units"))


def _resampled(values: np.ndarray, own: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The mean over each band where the spectrum is much finer, or else its central value."""
    own, order = np.unique(own, return_index=True)
    step = float(np.median(np.diff(own))) if len(own) > 1 else 0.0
    gaps = np.diff(np.sort(wanted))
    width = min(float(np.median(gaps)) if len(gaps) else 0.0, _WIDEST_BAND_NM)
    across = np.linspace(-0.45, 0.45, 10) * width if 2 * step <= width else np.zeros(1)
    places = wanted[:, None] + across
    result = np.array([np.interp(places, own, row[order]).mean(axis=1) for row in values])
    slack = min(step, width) / 2
    result[:, (wanted < own[0] - slack) | (wanted > own[-1] + slack)] = np.nan
    return result
