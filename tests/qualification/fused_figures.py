"""The real scenes that fused is judged on, and its figures on them."""

import numpy as np

from swathsift.sim_sensor.evaluation.measures import average_precision, object_recall, pixel_auc
from tests.support import SCENES, scene, score_cube

MUCAD = [
    "grass_0",
    "grey_green_netir_0",
    "grey_green_netir_2",
    "hedge_0",
    "netgb_0",
    "netgb_car_0",
    "person_0",
    "person_car_1",
]
FUSED, DRONE = {"detector": "fused"}, {"preset": "drone"}
# Scenes, folder, options, and the least AUC, average precision and object recall.
SETS = {
    "aviris": (SCENES, "scenes", FUSED, (0.985, 0.62, 0.75)),
    "mucad": (MUCAD, "drone", DRONE, (0.92, 0.20, 0.45)),
    "beach": (["beach"], "drone", DRONE, (0.97, 0.60, 0.80)),
}
TURNS = {
    "as flown": lambda array: array,
    "backwards": lambda array: array[::-1],
    "crosswise": lambda array: array.swapaxes(0, 1),
    "crosswise, backwards": lambda array: array.swapaxes(0, 1)[::-1],
}


def figures(kind, turn="as flown", **more):
    """(scenes, 3): AUC, average precision and object recall."""
    names, folder, options, _ = SETS[kind]
    rows = []
    for name in names:
        cube, truth = map(TURNS[turn], scene(name, folder))
        scores = score_cube(cube, **options, **more)
        rows.append([take(scores, truth) for take in (pixel_auc, average_precision, object_recall)])
    return np.array(rows)
