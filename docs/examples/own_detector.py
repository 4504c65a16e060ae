"""A detector of your own. From its folder, it is also `--detector own_detector:FromMedian`."""

import numpy as np

from swathsift.stream import sift


class FromMedian:
    """Scores each pixel by how far it is from its line's median spectrum."""

    lag = 0
    default_threshold = 4.0

    def __init__(self, samples: int, bands: int) -> None:
        self.samples = samples

    def push(self, line: np.ndarray) -> np.ndarray:
        """Take a corrected (samples, bands) line, and return its one row of scores."""
        distance = np.linalg.norm(line - np.median(line, axis=0), axis=1)
        return np.array([distance / np.median(distance)])

    def flush(self) -> np.ndarray:
        """No row is ever held back."""
        return np.empty((0, self.samples))


if __name__ == "__main__":
    cube = np.random.default_rng(0).normal(1000, 10, (200, 128, 32))
    cube[99:102, 59:62] += np.linspace(-100, 300, 32)
    for region in sift(cube, detector=FromMedian).regions:
        print(f"line {region.peak_line}, sample {region.peak_sample}: score {region.score:.1f}")
