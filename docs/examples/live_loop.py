"""Place regions from your own camera loop. This aircraft flies north at 100 m."""

import numpy as np

from swathsift.stream import Fix, Pipeline

random, pipeline = np.random.default_rng(0), Pipeline(128, 32, fov=30, ground_height=0)
regions = []
for seq in range(200):
    line = random.normal(1000, 10, (128, 32))  # (samples, bands)
    if 99 <= seq < 102:
        line[59:62] += np.linspace(-100, 300, 32)
    time_ns = 1_800_000_000 * 10**9 + seq * 20_000_000
    fix = Fix(time_ns, 46 + seq * 4e-6, 14.5, altitude=100, roll=0, pitch=0, heading=0)
    regions += pipeline.push(line, time_ns, fix)
regions += pipeline.flush()

for region in regions:
    print(f"line {region.peak_line}, sample {region.peak_sample}:", end=" ")
    print(f"{region.latitude:.5f}, {region.longitude:.5f} ± {region.error_m:.0f} m")
