"""What each sample looks at. It shares no code with `stream.navigation`, so as to check it."""

import math

import numpy as np

from swathsift.sim_sensor.sortie.path import Poses


def ground_seen(
    poses: Poses, samples: np.ndarray, swath_samples: int, fov: float
) -> tuple[np.ndarray, np.ndarray]:
    """Metres east and north, each (poses, samples), through a pinhole. Sample 0 is on the left."""
    # The ray in the aircraft's own frame is 1 down and `lean` to the right.
    lean = (2 * (samples + 0.5) / swath_samples - 1) * math.tan(math.radians(fov) / 2)
    roll, pitch, heading = (angle[:, None] for angle in (poses.roll, poses.pitch, poses.heading))
    # With the right wing down the belly faces left, and with the nose up it faces ahead.
    right, below = lean * np.cos(roll) - np.sin(roll), lean * np.sin(roll) + np.cos(roll)
    height = poses.height[:, None]
    ahead_m, right_m = height * np.tan(pitch), height / np.cos(pitch) * right / below
    east = poses.east[:, None] + ahead_m * np.sin(heading) + right_m * np.cos(heading)
    north = poses.north[:, None] + ahead_m * np.cos(heading) - right_m * np.sin(heading)
    return east, north
