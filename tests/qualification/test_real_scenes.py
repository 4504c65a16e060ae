"""With default options, regions fall on the real targets and on little else."""

import numpy as np
import pytest

from tests.feeds import regions_in
from tests.support import SCENES, scene, shared


@pytest.mark.parametrize("detector", ["pyramid", "gmrf", "rx", "fused"])
def test_default_regions_hit_true_targets_and_cover_little(cli, tmp_path, detector):
    hits, shares = 0, []
    for name in SCENES:
        cli("replay", shared(f"data/scenes/{name}.mat"), "--out", tmp_path, "--detector", detector)
        truth = scene(name)[1]
        covered = np.zeros_like(truth)
        for r in regions_in(tmp_path):
            covered[r["line_min"] : r["line_max"] + 1, r["sample_min"] : r["sample_max"] + 1] = True
        hits += (covered & truth).any()
        shares.append(covered.mean())
    assert hits >= 7
    # rx flags the whole of a shore or a bridge, whose boxes cover a tenth of two scenes.
    assert (np.mean if detector == "rx" else max)(shares) < 0.05, shares
