import dataclasses

import numpy as np

from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.spec import SceneSpec
from swathsift.stream.settings.clutter import ClutterSpec

SMALL = SceneSpec(lines=200, samples=96, bands=12)
SMOOTH = ClutterSpec(alpha=-10_000, looks=10_000)  # varies by 0.7%


def small(**changes):
    return Simulation(dataclasses.replace(SMALL, **changes))


def cube_of(simulation):
    """Float (lines, bands, samples)."""
    return np.stack([line.values for line in simulation.flight.lines()]).astype(float)
