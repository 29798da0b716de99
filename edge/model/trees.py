"""Reading fitted scikit-learn forests. Only their attributes are used, so scikit-learn is not imported."""

from typing import Any

from myoedge.edge.model.packed import Tree


def trees_of(forest: Any) -> list[Tree]:
    trees = []
    for estimator in forest.estimators_:
        tree = estimator.tree_
        value = tree.value.reshape(tree.node_count, -1)
        if hasattr(forest, "classes_"):
            value = value / value.sum(axis=1, keepdims=True)
        trees.append(Tree(tree.children_left, tree.children_right, tree.feature, tree.threshold, value))
    return trees
