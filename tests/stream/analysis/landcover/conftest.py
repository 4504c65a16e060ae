import numpy as np
import pytest

from tests.stream.analysis.landcover.site import ground, saved


class Commands:
    """`landcover train` and `classify` in one folder. Arrays are saved as .npy first."""

    def __init__(self, cli, folder):
        self._cli, self.folder, self.model = cli, folder, folder / "model"

    def train(self, stack, labels, *flags):
        (labels,) = self._files("labels", labels)
        dates = self._files("stack", stack)
        return self._cli(
            "landcover", "train", *dates, "--labels", labels, "--out", self.model, *flags
        )

    def classify(self, stack, *flags, out="map.npy"):
        given = *self._files("stack", stack), "--model", self.model, "--out", self.folder / out
        return self._cli("landcover", "classify", *given, *flags)

    def mapped(self, stack, *flags):
        outcome = self.classify(stack, *flags)
        assert outcome.code == 0, outcome.err
        return np.load(self.folder / "map.npy")

    def _files(self, name, given):
        return [saved(self.folder / f"{name}.npy", given)] if hasattr(given, "shape") else given


@pytest.fixture
def landcover(cli, tmp_path):
    return Commands(cli, tmp_path)


@pytest.fixture
def trained(landcover):
    """With a model of `ground()`."""
    assert landcover.train(*ground()).code == 0
    return landcover
