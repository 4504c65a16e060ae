import dataclasses

import numpy as np

from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.spec import PathSpec, SceneSpec
from swathsift.stream.settings.clutter import ClutterSpec

SMALL = SceneSpec(lines=200, samples=96, bands=12)
SMOOTH = ClutterSpec(alpha=-10_000, looks=10_000)  # varies by 0.7%
STEADY = {"roll": 0, "pitch": 0, "wind": 0}


def small(**changes):
    return Simulation(dataclasses.replace(SMALL, **changes))


def cube_of(simulation):
    """Float (lines, bands, samples)."""
    return np.stack([line.values for line in simulation.flight.lines()]).astype(float)


def on_path(path="straight", scene=None, **how):
    """Pixels of half a metre, at 20 lines a second."""
    scene = SceneSpec(**{"lines": 120, "samples": 64, "bands": 6} | (scene or {}))
    return Simulation(scene, PathSpec(path, **{"height": 60, "speed": 10, "fov": 30} | how))
