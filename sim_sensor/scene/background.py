"""Ground that was learnt from a real flight, in that flight's bands and units."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from swathsift.kernels.fields.multispectral import endless
from swathsift.kernels.fields.multispectral.components import LineMeans, MinorLines, steer
from swathsift.kernels.fields.multispectral.endless import Likeness, pin, standardiser
from swathsift.sim_sensor.scene.spec import Chance, SceneSpec
from swathsift.sim_sensor.scene.targets import Planter
from swathsift.stream.formats.models.multispectral import MultispectralParameters
from swathsift.stream.limits import check_line_shape
from swathsift.stream.records import Camera
from swathsift.stream.replay.injection import clutter_field

_HEADROOM = 4  # full scale over the brightest band's mean, as in the simulated camera
_DEVIATIONS = 6  # and at least this far above any band's mean, so that plain ground never clips
_DARKEST = 3  # deviations under a band's mean. Light below that is haze, which no target changes.
_SHORT_FLIGHT = 2**18  # pixels. With fewer, chance would move the correlations between bands.

_Row = tuple[np.ndarray, np.ndarray]  # a line's leading components, and the minor ones' means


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
        self._dim, self._dim_shares = _dim_bands(mean, deviations)
        self._loadings = np.column_stack([mean - haze, loadings]).astype(np.float32)

        brightest = np.maximum(_HEADROOM * mean, mean + _DEVIATIONS * deviations)
        full_scale = float(np.float32(np.abs(brightest).max()))
        self.camera = Camera(
            spec.samples, spec.bands, dtype, wavelengths, full_scale, None, bad_bands
        )

    def lights(self, planter: Planter) -> Iterator[np.ndarray]:
        """Each line as a new float32 (bands, samples), with the scene's clutter and targets."""
        spec = self._spec
        clutter = clutter_field(spec.clutter, self.camera, spec.seed) if spec.clutter else None
        loadings = self._loadings
        if spec.lines is not None and spec.lines * spec.samples <= _SHORT_FLIGHT:
            loadings = (loadings @ standardiser(self._amounts())).astype(np.float32)
        for amounts in self._amounts():
            light = loadings @ amounts.T
            if clutter:
                light += self._haze
                light *= clutter.next_line()
                light -= self._haze
            dim = light[self._dim]
            planter.apply(light)
            light[self._dim] = dim + self._dim_shares * (light[self._dim] - dim)
            light += self._haze
            yield light

    def read_out(self, light: np.ndarray) -> np.ndarray:
        assert self.camera.saturation is not None
        if light.max() > self.camera.saturation:  # looking costs an eighth of clipping
            np.minimum(light, self.camera.saturation, out=light)
        return light

    def _amounts(self) -> Iterator[np.ndarray]:
        """Each line as (samples, 1 + components), lent until the next. The 1 is the mean's."""
        spec, components = self._spec, self._components
        minor = MinorLines(components, spec.samples, spec.seeds(Chance.BACKGROUND, 1))
        means = LineMeans(components, spec.samples, spec.random(Chance.BACKGROUND, 2))
        amounts = np.ones((spec.samples, self._loadings.shape[1]), np.float32)
        for leading, mean in _made_ahead(self._stretches(means)):
            amounts[:, 1 : 1 + components.leading] = leading
            steer(minor.next_line(), mean, means.regressions, amounts)
            yield amounts

    def _stretches(self, means: LineMeans) -> Iterator[Iterable[_Row]]:
        """Left to chance, a dim band's mean would be far off in a short flight."""
        spec = self._spec
        lines = endless.convolved(self._taps, spec.samples, spec.seeds(Chance.BACKGROUND, 0))
        for strengths in endless.stretches(spec.lines, spec.samples):
            leading = np.array([next(lines) for _ in strengths])
            pin(leading, strengths)
            yield zip(leading, means.pinned(strengths), strict=True)


def _made_ahead(stretches: Iterator[Iterable[_Row]]) -> Iterator[_Row]:
    """The next stretch is made while this one is flown, or lines would come in bursts."""
    with ThreadPoolExecutor(1, "background") as ahead:
        upcoming = ahead.submit(next, stretches, None)
        while (stretch := upcoming.result()) is not None:
            upcoming = ahead.submit(next, stretches, None)
            yield from stretch


def _dim_bands(mean: np.ndarray, deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bands whose mean is under their deviation, and the share of a target that each shows.

    A target multiplies the ground, so there it would add noise that swamps the band's mean. Only
    the dimmer half can count, or a scene with its mean removed would show no targets.
    """
    levels = np.divide(np.abs(mean), deviations, out=np.ones_like(mean), where=deviations > 0)
    enough = min(1, np.median(levels))
    dim = np.flatnonzero(levels < enough)
    return dim, (levels[dim, None] / enough).astype(np.float32)


def _interpolation(places: np.ndarray, good: np.ndarray, bands: int) -> np.ndarray:
    """(places, bands): the weights that interpolate linearly between the good bands."""
    return np.array([np.interp(places, good, good == band) for band in range(bands)]).T
