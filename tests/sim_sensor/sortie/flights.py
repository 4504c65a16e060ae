from swathsift.sim_sensor.scene.spec import SceneSpec
from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.spec import PathSpec

STEADY = {"roll": 0, "pitch": 0, "wind": 0}


def small(path="straight", scene=None, **how):
    """Pixels of half a metre, at 20 lines a second."""
    scene = SceneSpec(**{"lines": 120, "samples": 64, "bands": 6} | (scene or {}))
    return Simulation(scene, PathSpec(path, **{"height": 60, "speed": 10, "fov": 30} | how))
