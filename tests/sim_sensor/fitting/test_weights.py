import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from swathsift.kernels.pyramid.contrast import CONTRAST_EVIDENCE
from swathsift.kernels.pyramid.evidence import EVIDENCE, KINDS
from swathsift.kernels.pyramid.network import GAIN, log_odds
from swathsift.sim_sensor.fitting.examples import AS_LABELLED, CLUTTER, TARGET, Examples
from swathsift.sim_sensor.fitting.perceptron import forward
from swathsift.sim_sensor.fitting.weights import _OVERCONFIDENCE, _Scaling, fit_weights
from tests.naive.pyramid import compress


@pytest.fixture(scope="module")
def drawn():
    """Evidence, the chance that each row is a target's, and examples that are labelled by it."""
    random = np.random.default_rng(0)
    evidence = np.zeros((30_000, EVIDENCE), np.float32)
    used = [0, KINDS["gmrf"].start]
    evidence[:, used] = np.expm1(random.uniform(0, 3, (len(evidence), 2))) / GAIN
    inputs = compress(GAIN * evidence)
    chances = expit(inputs[:, used].sum(axis=1) - 5)
    labels = np.where(random.random(len(chances)) < chances, TARGET, CLUTTER)
    weights = np.ones(len(labels))
    return evidence, chances, [Examples("", None, AS_LABELLED, inputs, labels, weights)]


def test_the_exported_network_gives_the_fitted_ones_log_odds():
    random = np.random.default_rng(0)
    evidence = random.normal(2, 1, (900, 20)).astype(np.float32)
    inputs = compress(GAIN * evidence)
    scaling = _Scaling(inputs, random.random(900) < 0.1, random)
    layers = [random.normal(0, 0.4, size).astype("f4") for size in [(21, 9), (10, 5), (6, 1)]]
    expected = forward(layers, scaling.apply(inputs))[-1][:, 0] - 1.5
    assert (inputs > scaling.limits[1]).any()
    assert_allclose(log_odds(evidence, *scaling.network(layers, -1.5)), expected, atol=1e-3)


@pytest.mark.slow
def test_the_oversampling_of_targets_is_undone(drawn):
    evidence, chances, examples = drawn
    weights = fit_weights(examples, 0, effort=0.1)
    full = expit(log_odds(evidence, *weights.full) + np.log(_OVERCONFIDENCE))
    quick = expit(log_odds(evidence[:, :CONTRAST_EVIDENCE].copy(), *weights.quick))
    assert np.abs(full - chances).mean() < 0.04
    assert [quick.mean(), full.mean()] == pytest.approx([chances.mean()] * 2, abs=0.03)


def test_evidence_that_is_left_out_has_no_effect(drawn, monkeypatch):
    monkeypatch.setattr("swathsift.sim_sensor.fitting.weights._LEAST_STEPS", 5)
    evidence, _, examples = drawn
    network, changed = fit_weights(examples, 0, ["gmrf"], 0).full, evidence.copy()
    changed[:, KINDS["gmrf"]] += 1
    assert np.array_equal(log_odds(changed, *network), log_odds(evidence, *network))
