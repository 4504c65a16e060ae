"""Ground that stays where it is: the terrains and their textures, as functions of place."""

import numpy as np

from swathsift.kernels.clutter.injector import FixedClutter, nodes_around
from swathsift.kernels.clutter.law import Ga0
from swathsift.kernels.clutter.normals import new_counter
from swathsift.sim_sensor.scene.spec import Chance, SceneSpec
from swathsift.sim_sensor.scene.terrain import TERRAINS, patch_pitch, patch_shares
from swathsift.stream.records import Camera
from swathsift.stream.replay.injection import clutter_field
from swathsift.stream.settings.clutter import ClutterSpec


class FixedGround:
    """Places are in pixels of level flight, east and north of the origin."""

    def __init__(self, spec: SceneSpec, camera: Camera) -> None:
        self._uniform = spec.terrain != "mosaic"
        terrains = [TERRAINS[spec.terrain]] if self._uniform else list(TERRAINS.values())
        wavelengths = np.array(camera.wavelengths_nm)
        self._spectra = np.stack([terrain.light(wavelengths) for terrain in terrains], axis=1)
        self._pitch = patch_pitch(spec.samples)
        self._key = new_counter(spec.seeds(Chance.PATCHES))
        shape = (camera.bands, camera.samples)
        self._light = np.empty(shape, np.float32)
        laws = [Ga0.with_unit_mean(terrain.alpha, terrain.looks) for terrain in terrains]
        seed = spec.seeds(Chance.TEXTURE)
        self._texture = FixedClutter(shape, laws, ClutterSpec().band_correlation, seed)
        self._injected = clutter_field(spec.clutter, camera, spec.seed) if spec.clutter else None

    def light(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """Float32 (bands, samples) in counts, lent until the next call."""
        cover = self._cover(east, north)
        np.matmul(self._spectra, cover, out=self._light)
        if self._injected:
            self._light *= self._injected.next_line()
        else:
            self._light *= self._texture.at(east, north, cover.argmax(axis=0))
        return self._light

    def _cover(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """Float32 (kinds, samples): how much of each terrain's spectrum each pixel holds.

        Each node of a lattice has a patch's centre near it, and the nearest centre wins.
        """
        samples, kinds = len(east), self._spectra.shape[1]
        if self._uniform:
            return np.ones((1, samples), np.float32)
        words, to_east, to_north = nodes_around(east / self._pitch, north / self._pitch, self._key)
        draws = np.moveaxis(words[..., None].view(np.uint16), -1, 0).astype(np.float32, order="C")
        across, along, kind, brightness = draws / 2**16
        squares = (to_east[:, None] + 0.7 * across - 0.35) ** 2
        squares += (to_north + 0.7 * along - 0.35) ** 2
        shares = patch_shares(self._pitch * np.sqrt(squares).reshape(9, samples))
        amounts = shares.ravel() * (0.85 + 0.3 * brightness.ravel())
        cells = (kind * kinds).astype(int) * samples + np.arange(samples)
        cover = np.bincount(cells.ravel(), amounts, kinds * samples)
        return cover.reshape(kinds, samples).astype(np.float32)
