"""The flights that the demonstration can fly."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.spec import PathSpec, SceneFaults, SceneSpec
from swathsift.stream.settings.options import flag_name


@dataclass(frozen=True)
class DemoPlan:
    """Options as `sensor` takes them, so that its process and this one make the same flight."""

    path: Mapping[str, Any]
    scene: Mapping[str, Any] = field(default_factory=dict)
    faults: str = ""

    def sortie(self) -> Simulation:
        scene = SceneSpec(**self.scene, faults=SceneFaults.parse(self.faults))
        return Simulation(scene, PathSpec(**self.path))

    def flags(self) -> list[str]:
        options = {**self.path, **self.scene, "faults": self.faults}
        return [f"{flag_name(name)}={value}" for name, value in options.items()]


STRAIGHT = DemoPlan({"path": "straight"})
# A smaller camera, lower and slower, so that a whole search takes about a minute.
SURVEY = DemoPlan(
    {"path": "survey", "height": 60, "speed": 12, "nav_noise": "0.5,0.2"},
    {"lines": 600, "samples": 256, "bands": 32, "targets": 20},
    "glint,cloud-shadow",
)
