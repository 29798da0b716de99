import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import ExtraTreesClassifier, RandomForestRegressor

from myoedge.edge import kernels
from myoedge.edge.kernels import reference
from myoedge.edge.model.packed import forests_stage, pack, round_down
from myoedge.edge.model.trees import trees_of
from myoedge.export import agreement

RNG = np.random.default_rng(0)
X = RNG.normal(size=(150, 6)).astype(np.float32)
REGRESSOR = RandomForestRegressor(7, random_state=0).fit(X, X[:, 0] * X[:, 1])
CLASSIFIER = ExtraTreesClassifier(7, min_samples_leaf=2, random_state=0).fit(X, RNG.choice([0, 3, 7], 150))


@pytest.mark.parametrize("backend", ["packed", "reference"])
@pytest.mark.parametrize("forest", [REGRESSOR, CLASSIFIER])
def test_predicts_as_scikit_learn_on_and_beside_every_threshold(forest, backend):
    tree = forest.estimators_[0].tree_
    reached, rows = forest.estimators_[0].decision_path(X).toarray(), []
    for node in np.flatnonzero(tree.children_left >= 0):
        nearest = np.float32(tree.threshold[node])
        for value in (nearest, np.nextafter(nearest, np.float32(9)), np.nextafter(nearest, np.float32(-9))):
            rows.append(X[reached[:, node].argmax()].copy())
            rows[-1][tree.feature[node]] = value
    rows = np.array(rows)
    expected = getattr(forest, "predict_proba", forest.predict)(rows).reshape(len(rows), -1)
    found = agreement.traces(forests_stage("f", "x", [[pack([trees_of(forest)], 6)]]), backend, rows)
    np.testing.assert_allclose(found[:, : expected.shape[1]], expected, atol=1e-6)


@given(st.floats(-1e30, 1e30))
def test_thresholds_round_down_to_the_nearest_float32(threshold):
    rounded = round_down(np.array([threshold]))[0]
    assert float(rounded) <= threshold < float(np.nextafter(rounded, np.float32(np.inf)))


def test_a_trained_cascade_is_the_same_in_c_and_numpy(forest):
    stage = forest.stages_of("forests")[0]
    rows = agreement.probes(stage)
    found = agreement.traces(stage, "packed", rows)
    np.testing.assert_array_equal(found, agreement.traces(stage, "reference", rows))
    assert np.isnan(found[-3:]).all()
    assert np.isfinite(found[:-3]).all()


@pytest.mark.parametrize("forest", [REGRESSOR, CLASSIFIER])
@given(st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 31)), min_size=1, max_size=4), st.booleans())
def test_damaged_nodes_are_refused_or_harmless(forest, flips, in_roots):
    layer = pack([trees_of(forest)], 6)
    words = (layer.roots if in_roots else layer.nodes).reshape(-1)
    for place, bit in flips:
        words[place % len(words)] ^= np.uint32(1 << bit)
    results = []
    for kernel in (kernels.active, reference):
        out = np.zeros(2 * layer.width, np.float32)
        try:
            kernel.run_forests(kernel.load_forests([(layer.nodes, layer.roots, layer.leaves, True)], 6), X[0], out)
            results.append(out)
        except ValueError as error:
            results.append(str(error))
    if isinstance(results[0], str):
        assert results[0] == results[1]
    else:
        np.testing.assert_allclose(*results, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("kernel", [kernels.active, reference])
@pytest.mark.parametrize("link", [0, 2, 7, 1 << 3 | 6, 2 << 3, 0xFFFFFFF8])
def test_a_node_that_loops_or_leaves_its_layer_is_refused(kernel, link):
    nodes = np.array([[0, link], [0, 6], [0, 6]], np.uint32)
    with pytest.raises(ValueError, match="points outside"):
        kernel.load_forests([(nodes, np.zeros((1, 1), np.uint32), np.zeros((0, 1), np.float32), True)], 6)
