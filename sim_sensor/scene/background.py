"""Ground that was learnt from a real flight, in that flight's bands and units."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from swathsift.kernels.fields.multispectral import endless
from swathsift.kernels.fields.multispectral.components import MinorLines
from swathsift.kernels.fields.multispectral.likeness import Likeness
from swathsift.sim_sensor.scene.spec import Chance, SceneSpec
from swathsift.sim_sensor.scene.targets import Planter
from swathsift.stream.formats.multispectral_model import MultispectralParameters
from swathsift.stream.limits import check_line_shape
from swathsift.stream.records import Camera

_HEADROOM = 4  # full scale over the brightest band's mean, as in the simulated camera
_DEVIATIONS = 6  # and at least this far above any band's mean, so that plain ground never clips
_DARKEST = 3  # deviations under a band's mean. Light below that is haze, which no target changes.
_SETTLING_PIXELS = 4096  # the minor components' running sum is paid back over this many
_SETTLING_LINES = 16  # at least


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
        minor = MinorLines(self._components, spec.samples, spec.seeds(Chance.BACKGROUND, 1))
        amounts = np.ones((spec.samples, self._loadings.shape[1]), np.float32)  # the mean's is 1
        owed = np.zeros(len(self._components.along), np.float32)
        repaid = 1 / max(_SETTLING_LINES, _SETTLING_PIXELS // spec.samples)
        for row in self._leading_lines():
            amounts[:, :leading] = row
            # Chance alone would take a dim, noisy band's mean well past 1% in a short flight.
            np.subtract(minor.next_line(), repaid * owed, out=amounts[:, leading:-1])
            owed += amounts[:, leading:-1].mean(axis=0)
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

    def _leading_lines(self) -> Iterator[np.ndarray]:
        """The next stretch is made while this one is flown, or lines would come in bursts."""
        spec = self._spec
        lines = endless.convolved(self._taps, spec.samples, spec.random(Chance.BACKGROUND, 0))
        stretches = endless.pinned_stretches(lines, spec.samples, spec.lines)
        with ThreadPoolExecutor(1, "background") as ahead:
            upcoming = ahead.submit(next, stretches, None)
            while (stretch := upcoming.result()) is not None:
                upcoming = ahead.submit(next, stretches, None)
                yield from stretch


def _interpolation(places: np.ndarray, good: np.ndarray, bands: int) -> np.ndarray:
    """(places, bands): the weights that interpolate linearly between the good bands."""
    return np.array([np.interp(places, good, good == band) for band in range(bands)]).T
