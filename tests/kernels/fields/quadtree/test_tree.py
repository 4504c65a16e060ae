import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.fields.quadtree.tree import Node, Tree
from tests.naive import quadtree as naive


def random_tree(rng, count, coarse):
    """Any branching, states of any size, singular drives and correlated measurement noise."""
    depths = [0]
    for _ in range(count - 1):
        depths.append(rng.integers(1, depths[-1] + 2))
    nodes, sizes = [], {-1: 0}
    for depth, following in zip(depths, [*depths[1:], 0], strict=True):
        sizes[depth] = states = rng.integers(1, 5)
        outputs = rng.integers(1, 4) if following <= depth else coarse * rng.integers(0, 4)
        root = rng.normal(size=(outputs, outputs))
        a = 0.6 * rng.normal(size=(states, sizes[depth - 1]))
        b = rng.normal(size=(states, rng.integers(1, states + 1)))
        c = rng.normal(size=(outputs, states))
        nodes.append(Node(a, b, c, root @ root.T + 0.1 * np.eye(outputs)))
    return Tree(depths, np.arange(count), nodes), naive.tree_covariance(depths, nodes), nodes


@given(st.integers(0, 10**6), st.integers(1, 25), st.booleans(), st.sampled_from([0, 0.3, 0.9]))
def test_the_likelihood_is_the_dense_gaussian_one(seed, count, coarse, missing):
    rng = np.random.default_rng(seed)
    tree, covariance, _ = random_tree(rng, count, coarse)
    data = rng.multivariate_normal(np.zeros(len(covariance)), covariance, 4)
    data[(rng.random(data.shape) < missing)[[0, 1, 0, 2]]] = np.nan
    expected = [naive.log_density(values, covariance) for values in data]
    np.testing.assert_allclose(tree.log_likelihoods(data), expected, rtol=0, atol=1e-8)


@given(st.integers(0, 10**6))
def test_residuals_are_white_and_children_come_before_parents(seed):
    tree, covariance, nodes = random_tree(np.random.default_rng(seed), 12, True)
    transform = tree.whiten(np.eye(len(covariance)))[0].T
    np.testing.assert_allclose(
        transform @ covariance @ transform.T, np.eye(len(transform)), atol=1e-8
    )
    root = len(nodes[0].c)
    assert not transform[root:, :root].any()


def test_a_malformed_tree_is_refused():
    one = np.ones((1, 1))
    root, child = Node(np.ones((1, 0)), one, one, one), Node(np.ones((1, 2)), one, one, one)
    with pytest.raises(ValueError, match="depth first"):
        Tree([0, 2], [0, 1], [root, child])
    with pytest.raises(ValueError, match="column for each state"):
        Tree([0, 1], [0, 1], [root, child])
    with pytest.raises(ValueError, match="1 measurements, not 2"):
        Tree([0], [0], [root]).log_likelihoods(np.ones((1, 2)))
