"""Ground that was learnt from a real flight, in that flight's bands and units."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from swathsift.kernels.fields.multispectral import endless
from swathsift.kernels.fields.multispectral.components import MinorLines
from swathsift.kernels.fields.multispectral.likeness import Likeness, pin
from swathsift.sim_sensor.scene.spec import Chance, SceneSpec
from swathsift.sim_sensor.scene.targets import Planter
from swathsift.stream.formats.multispectral_model import MultispectralParameters
from swathsift.stream.limits import check_line_shape
from swathsift.stream.records import Camera

_HEADROOM = 4  # full scale over the brightest band's mean, as in the simulated camera
_DEVIATIONS = 6  # and at least this far above any band's mean, so that plain ground never clips
_DARKEST = 3  # deviations under a band's mean. Light below that is haze, which no target changes.

_Row = tuple[np.ndarray, np.ndarray]  # a line's leading components, and the minor ones' excess


class Background:
    """Its lines are float32 and get no camera noise: the model has learnt the real camera's.

    Rounding them, or cutting off their negative tail, would shift the mean of the dim bands.
    """

    def __init__(self, spec: SceneSpec, model: MultispectralParameters) -> None:
        dtype = np.dtype(np.float32)
        check_line_shape(spec.samples, spec.bands, dtype)
        self._spec, self._components = spec, model.components
        covariance = model.field.covariance() if model.covariance is None else model.covariance
        likeness = Likeness(model.field, covariance)
        self._taps = endless.impulse_response(likeness.colourer)

        loadings = np.zeros((model.bands, len(model.good_bands)))
        loadings[model.good_bands] = model.components.loadings
        loadings[:, : model.field.bands] = loadings[:, : model.field.bands] @ likeness.to_sample
        mean, wavelengths, bad_bands = model.mean, model.wavelengths_nm, model.bad_bands
        if spec.bands != model.bands:
            places = (np.arange(spec.bands) + 0.5) * model.bands / spec.bands - 0.5
            weights = _interpolation(places, model.good_bands, model.bands)
            mean, loadings, bad_bands = weights @ mean, weights @ loadings, ()
            if wavelengths:
                between = np.interp(places, np.arange(model.bands), wavelengths)
                wavelengths = tuple(between.round(3).tolist())
        deviations = np.linalg.norm(loadings, axis=1)
        haze = np.maximum(mean - _DARKEST * deviations, 0)
        self._haze = haze[:, None].astype(np.float32)
        self._loadings = np.column_stack([loadings, mean - haze]).astype(np.float32)

        brightest = np.maximum(_HEADROOM * mean, mean + _DEVIATIONS * deviations)
        full_scale = float(np.float32(np.abs(brightest).max()))
        self.camera = Camera(
            spec.samples, spec.bands, dtype, wavelengths, full_scale, None, bad_bands
        )

    def lights(self, planter: Planter) -> Iterator[np.ndarray]:
        """Each line as a new float32 (bands, samples), with the scene's clutter and targets."""
        spec, leading = self._spec, self._components.leading
        clutter = spec.clutter.field(self.camera, spec.seed) if spec.clutter else None
        minor = self._minor_lines()
        amounts = np.ones((spec.samples, self._loadings.shape[1]), np.float32)  # the mean's is 1
        for row, excess in _made_ahead(self._stretches()):
            amounts[:, :leading] = row
            np.subtract(minor.next_line(), excess, out=amounts[:, leading:-1])
            light = self._loadings @ amounts.T
            if clutter:
                light += self._haze
                light *= clutter.next_line()
                light -= self._haze
            planter.apply(light)
            light += self._haze
            yield light

    def read_out(self, light: np.ndarray) -> np.ndarray:
        assert self.camera.saturation is not None
        return np.minimum(light, self.camera.saturation, out=light)

    def _stretches(self) -> Iterator[Iterable[_Row]]:
        """Left to chance, a dim band's mean would be far off in a short flight.

        The minor components are too many to hold, so they are made here once just for their mean.
        """
        spec, minor = self._spec, self._minor_lines()
        lines = endless.convolved(self._taps, spec.samples, spec.random(Chance.BACKGROUND, 0))
        for strengths in endless.stretches(spec.lines, spec.samples):
            leading = np.array([next(lines) for _ in strengths])
            pin(leading, strengths)
            mean = np.mean([minor.next_line().mean(axis=0) for _ in strengths], axis=0)
            yield zip(leading, np.outer(strengths, mean).astype(np.float32), strict=True)

    def _minor_lines(self) -> MinorLines:
        spec = self._spec
        return MinorLines(self._components, spec.samples, spec.seeds(Chance.BACKGROUND, 1))


def _made_ahead(stretches: Iterator[Iterable[_Row]]) -> Iterator[_Row]:
    """The next stretch is made while this one is flown, or lines would come in bursts."""
    with ThreadPoolExecutor(1, "background") as ahead:
        upcoming = ahead.submit(next, stretches, None)
        while (stretch := upcoming.result()) is not None:
            upcoming = ahead.submit(next, stretches, None)
            yield from stretch


def _interpolation(places: np.ndarray, good: np.ndarray, bands: int) -> np.ndarray:
    """(places, bands): the weights that interpolate linearly between the good bands."""
    return np.array([np.interp(places, good, good == band) for band in range(bands)]).T
