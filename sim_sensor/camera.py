"""The simulated camera: a 14-bit silicon push-broom, and the faults that any camera can have."""

import numpy as np

from swathsift.kernels.clutter.normals import new_counter, read_out
from swathsift.sim_sensor.scene.spec import Chance, SceneSpec
from swathsift.sim_sensor.scene.terrain import band_centres
from swathsift.stream.errors import InputError
from swathsift.stream.records import Camera
from swathsift.stream.replay.injection import value_range

FULL_SCALE = 2**14 - 1
BLACK_LEVEL = 64.0  # counts in the dark, so that noise is not cut off at zero
READ_NOISE = 3.0  # counts
ELECTRONS_PER_COUNT = 4.0

_DUTY = 0.5  # the share of a line's period that the usual exposure takes
_EXPOSURE_STEPS = (0.5, 0.7, 1.4)  # of the usual exposure


def simulated_camera(spec: SceneSpec) -> Camera:
    wavelengths = tuple(band_centres(spec.bands).tolist())
    return Camera(spec.samples, spec.bands, np.dtype(np.uint16), wavelengths, float(FULL_SCALE))


def usual_exposure_us(spec: SceneSpec) -> float:
    return float(f"{_DUTY * 1e6 / spec.rate:.3g}")


class Readout:
    """Adds shot and read noise to light, and quantises it."""

    def __init__(self, spec: SceneSpec) -> None:
        self._counter = new_counter(spec.seeds(Chance.NOISE))

    def counts(self, light: np.ndarray) -> np.ndarray:
        return read_out(
            light, self._counter, ELECTRONS_PER_COUNT, READ_NOISE, BLACK_LEVEL, float(FULL_SCALE)
        )


class Response:
    """How much of the light is collected: overexposure, exposure steps and stripes."""

    def __init__(self, spec: SceneSpec, camera: Camera) -> None:
        self._spec = spec
        self._gains = _striped_gains(spec, camera) if spec.faults.stripes else None

    def apply(self, line: int, light: np.ndarray) -> float:
        """Change a (bands, samples) line in place; return its exposure, as a share of the usual."""
        exposure = self._exposure(line)
        if (gain := exposure * 2**self._spec.faults.saturation) != 1:
            light *= gain
        if self._gains is not None:
            light *= self._gains
        return exposure

    def _exposure(self, line: int) -> float:
        """Every other stretch has the usual exposure, so each step is a real change."""
        period = self._spec.faults.exposure_steps
        if not period or line // period % 2 == 0:
            return 1.0
        return float(self._spec.random(Chance.EXPOSURE, line // period).choice(_EXPOSURE_STEPS))


class StuckColumns:
    """Samples that read the same in every band, whatever the light."""

    def __init__(self, spec: SceneSpec, camera: Camera) -> None:
        dead, hot = spec.faults.dead_columns, spec.faults.hot_columns
        if dead + hot > camera.samples:
            raise InputError(
                f"{dead + hot} dead and hot columns don't fit in {camera.samples} samples."
            )
        shuffled = spec.random(Chance.COLUMNS).permutation(camera.samples)
        self.dead, self.hot = shuffled[:dead], shuffled[::-1][:hot]
        self._camera = camera
        self._hot_level = camera.saturation

    def listed(self) -> tuple[list[int], list[int]]:
        """The dead samples, and the hot ones."""
        return sorted(self.dead.tolist()), sorted(self.hot.tolist())

    def apply(self, values: np.ndarray) -> None:
        """Change a (bands, samples) line in place."""
        if not (self.dead.size or self.hot.size):
            return
        if self._hot_level is None:  # full scale is unknown: go well above the first line
            self._hot_level = 2 * float(values.max(where=np.isfinite(values), initial=1))
        counter = values[0, 0]
        values[:, self.dead] = 0
        values[:, self.hot] = min(self._hot_level, value_range(self._camera)[1])
        if self._camera.frame_counter:
            values[0, 0] = counter


def _striped_gains(spec: SceneSpec, camera: Camera) -> np.ndarray:
    """Dust on the slit dims a sample in every band; each detector element also has its own gain."""
    random = spec.random(Chance.STRIPES)
    slit = random.standard_normal(camera.samples)
    elements = random.standard_normal((camera.bands, camera.samples))
    return np.exp(spec.faults.stripes * (0.8 * slit + 0.6 * elements)).astype(np.float32)
