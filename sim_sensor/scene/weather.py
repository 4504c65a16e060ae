"""What the sky does to the light: cloud shadow and sun glint."""

import functools

import numpy as np

from swathsift.sim_sensor.scene.spec import Chance, SceneSpec
from swathsift.stream.records import Camera

_GLINT_GAIN = (10.0, 40.0)  # times the pixel's own light
_PENUMBRA = 0.3  # of a cloud's radius
_SKYLIGHT = 0.25  # the first band loses this much less than the last, as shade is blue


class Weather:
    def __init__(self, spec: SceneSpec, camera: Camera) -> None:
        self._spec, self._samples = spec, camera.samples
        self._cloud_spacing = max(camera.samples, 64)  # lines from one cloud to the next
        self._cloud = functools.lru_cache(maxsize=1)(self._draw_cloud)
        self._loss = spec.faults.cloud_shadow * np.linspace(1 - _SKYLIGHT, 1, camera.bands)
        self._glints = spec.random(Chance.GLINT)

    def apply(self, line: int, light: np.ndarray) -> None:
        """Change a (bands, samples) line in place."""
        if self._spec.faults.glint:
            count = self._glints.binomial(self._samples, self._spec.faults.glint)
            flashing = self._glints.integers(self._samples, size=count)
            light[:, flashing] *= self._glints.uniform(*_GLINT_GAIN, size=count)
        if self._spec.faults.cloud_shadow and (shade := self._shade(line)).any():
            light *= 1 - np.outer(self._loss.astype(light.dtype), shade.astype(light.dtype))

    def _shade(self, line: int) -> np.ndarray:
        """From 0 in the sun to 1 in full shadow, for each sample."""
        number, within = divmod(line, self._cloud_spacing)
        centre_line, centre_sample, radius = self._cloud(number)
        distance = np.hypot(within - centre_line, np.arange(self._samples) - centre_sample)
        depth = np.clip((1 - distance / radius) / _PENUMBRA, 0, 1)
        return depth * depth * (3 - 2 * depth)

    def _draw_cloud(self, number: int) -> tuple[float, float, float]:
        random = self._spec.random(Chance.CLOUD, number)
        radius = random.uniform(0.25, 0.45) * self._cloud_spacing
        centre_line = random.uniform(radius, self._cloud_spacing - radius)
        return centre_line, random.uniform(0, self._samples), radius
