"""One classifier, trained on some of a stack's labels and tested on others."""

import logging
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swathsift.stream.analysis.landcover import training
from swathsift.stream.analysis.landcover.accuracy import Accuracy, measure
from swathsift.stream.analysis.landcover.stack import open_stack
from swathsift.stream.analysis.landcover.training import TrainingOptions
from swathsift.stream.errors import import_extra

SPECTRAL = TrainingOptions("spectral", plain=True)  # the Gaussian spectral classifier
_TREES = 100


@dataclass(frozen=True, eq=False)
class Trial:
    stack: np.ndarray  # (dates, lines, samples, bands)
    training: np.ndarray  # labels, (lines, samples)
    test: np.ndarray

    def scores(self, methods: Mapping[str, TrainingOptions]) -> dict[str, Accuracy]:
        """Through the same files and steps as the `landcover` command."""
        log, scores = logging.getLogger(training.__name__), {}
        with tempfile.TemporaryDirectory() as name:
            stack_path, labels_path = Path(name) / "stack.npy", Path(name) / "labels.npy"
            np.save(stack_path, self.stack)
            np.save(labels_path, self.training)
            stack = open_stack([stack_path])
            log.disabled = True  # every method would say that it leaves out the same class
            try:
                for method, options in methods.items():
                    model = training.train(stack, stack.open_labels(labels_path), options)
                    scores[method] = self._score(np.concatenate(list(model.classify(stack))))
            finally:
                log.disabled = False
        return scores

    def forest_score(self) -> Accuracy:
        """Of a random forest on each pixel's values. It needs scikit-learn."""
        ensemble = import_extra("sklearn.ensemble", "forest", "Skipped the random forest, which")
        pixels, known = np.concatenate(list(self.stack), axis=2), self.training > 0
        forest = ensemble.RandomForestClassifier(_TREES, random_state=0)
        forest.fit(pixels[known], self.training[known])
        given = np.zeros_like(self.test)
        given[self.test > 0] = forest.predict(pixels[self.test > 0])
        return self._score(given)

    def _score(self, given: np.ndarray) -> Accuracy:
        return measure([(self.test, given)], Path("the test labels"))
