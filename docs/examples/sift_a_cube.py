"""Find what stands out in a cube. A file's path works in place of the array."""

import numpy as np

from swathsift.stream import sift

cube = np.random.default_rng(0).normal(1000, 10, (200, 128, 32))  # (lines, samples, bands)
cube[99:102, 59:62] += np.linspace(-100, 300, 32)

result = sift(cube, detector="fused")
for region in result.regions:
    print(f"line {region.peak_line}, sample {region.peak_sample}: score {region.score:.1f}")
    if region.chip is not None and region.spectrum is not None:
        print(f"its chip is {region.chip.shape}; its spectrum peaks at {region.spectrum.max():.0f}")
