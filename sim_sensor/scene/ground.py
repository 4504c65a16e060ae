"""Endless ground: patches of terrain, each with its spectrum and its G⁰_A texture."""

import functools
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.clutter.injector import ClutterField
from swathsift.kernels.clutter.law import Ga0
from swathsift.sim_sensor.scene.spec import Chance, SceneSpec
from swathsift.sim_sensor.scene.terrain import TERRAINS, patch_pitch, patch_shares
from swathsift.stream.records import Camera
from swathsift.stream.replay.injection import clutter_field
from swathsift.stream.settings.clutter import ClutterSpec


@dataclass(frozen=True, eq=False)
class _Patches:
    """Each patch is the ground nearest to its centre."""

    lines: np.ndarray  # (patches, 1), as is `samples`
    samples: np.ndarray
    amounts: np.ndarray  # (kinds, patches): a patch's brightness, in the row of its kind


class Mosaic:
    """Where each kind of terrain lies. Any line can be asked for, in any order."""

    def __init__(self, spec: SceneSpec) -> None:
        self._spec = spec
        self._uniform = spec.terrain != "mosaic"
        self.terrains = [TERRAINS[spec.terrain]] if self._uniform else list(TERRAINS.values())
        self._pitch = patch_pitch(spec.samples)
        self._patches_around = functools.lru_cache(maxsize=4)(self._patches_around_row)

    def cover(self, line: int) -> np.ndarray:
        """Float32 (kinds, samples): how much of each terrain's spectrum each pixel holds."""
        if self._uniform:
            return np.ones((1, self._spec.samples), np.float32)
        patches = self._patches_around(line // self._pitch)
        distances = self._distances(patches, line, np.arange(self._spec.samples, dtype="f4"))
        return patches.amounts @ patch_shares(distances)

    def within_one_patch(self, lines: range, samples: range) -> bool:
        if self._uniform:
            return True
        # Patches are convex, so the corners decide.
        patches = self._patches_around(lines[len(lines) // 2] // self._pitch)
        sides = np.array([samples[0], samples[-1]], np.float32)
        corners = [self._distances(patches, line, sides) for line in (lines[0], lines[-1])]
        return bool(np.ptp(np.hstack(corners).argmin(axis=0)) == 0)

    def _distances(self, patches: _Patches, line: int, samples: np.ndarray) -> np.ndarray:
        along = (patches.lines - line).astype(np.float32)
        return np.sqrt(along**2 + (patches.samples - samples) ** 2)

    def _patches_around_row(self, row: int) -> _Patches:
        """Centres are scattered about a square grid, so only three of its rows can be nearest."""
        columns = np.arange(-1, self._spec.samples // self._pitch + 2)
        rows = range(row - 1, row + 2)
        draws = [self._spec.random(Chance.PATCHES, r + 1).random((4, columns.size)) for r in rows]
        along, across, kind, brightness = np.hstack(draws)
        lines = (np.repeat(rows, columns.size) + 0.15 + 0.7 * along) * self._pitch
        samples = (np.tile(columns, len(rows)) + 0.15 + 0.7 * across) * self._pitch
        kinds = (kind * len(self.terrains)).astype(int)
        amounts = np.eye(len(self.terrains))[:, kinds] * (0.85 + 0.3 * brightness)
        return _Patches(lines[:, None], samples[:, None].astype("f4"), amounts.astype("f4"))


class GroundLight:
    """The light that the ground sends up, line after line."""

    def __init__(self, spec: SceneSpec, camera: Camera) -> None:
        self._mosaic = Mosaic(spec)
        terrains = self._mosaic.terrains
        wavelengths = np.array(camera.wavelengths_nm)
        self._spectra = np.stack([terrain.light(wavelengths) for terrain in terrains], axis=1)
        self._light = np.empty((camera.bands, camera.samples), np.float32)
        self._own_textures = spec.clutter is None
        if spec.clutter is None:
            laws = [Ga0.with_unit_mean(terrain.alpha, terrain.looks) for terrain in terrains]
            usual, seed = ClutterSpec(), spec.seeds(Chance.TEXTURE)
            shape = (camera.bands, camera.samples)
            self._texture = ClutterField(shape, laws, usual.rho, usual.band_correlation, seed)
        else:
            self._texture = clutter_field(spec.clutter, camera, spec.seed)

    def light(self, line: int) -> np.ndarray:
        """Float32 (bands, samples) in counts, lent until the next call."""
        cover = self._mosaic.cover(line)
        np.matmul(self._spectra, cover, out=self._light)
        self._light *= self._texture.next_line(cover.argmax(axis=0) if self._own_textures else None)
        return self._light
