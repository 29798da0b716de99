"""Loads what joblib or pickle wrote, including the trees of earlier versions of scikit-learn. This can run any code."""

import inspect
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import joblib
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.tree import _tree

from myoedge.edge.common.errors import reason
from myoedge.export.sources.base import Request

_set_state = BaseEstimator.__setstate__


class _AnyVersionsTree(_tree.Tree):  # type: ignore[misc]
    """Since 1.3 a node has one more field, and since 1.4 a classifier's leaves hold shares in place of counts."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        nodes, values = np.zeros(len(state["nodes"]), _tree.NODE_DTYPE), state["values"]
        for name in set(nodes.dtype.names or ()).intersection(state["nodes"].dtype.names):
            nodes[name] = state["nodes"][name]
        if values.shape[2] > 1 and not np.allclose(values.sum(axis=2), 1):
            values = values / values.sum(axis=2, keepdims=True)
        super().__setstate__(state | {"nodes": nodes, "values": np.ascontiguousarray(values)})


def _set_any_versions_state(estimator: Any, state: dict[str, Any]) -> None:
    """Options that were added since the file was written take their defaults."""
    parameters = inspect.signature(type(estimator).__init__).parameters.values()
    defaults = {one.name: one.default for one in parameters if one.default is not one.empty}
    if "base_estimator" in state and state.get("estimator") is None:
        state = state | {"estimator": state["base_estimator"]}
    if "n_features_" in state:
        defaults["n_features_in_"] = state["n_features_"]
    _set_state(estimator, defaults | state)


def load(path: Path, request: Request) -> tuple[Any, str | None]:
    """With the version of scikit-learn that wrote it, if that is not the one at hand."""
    with (
        warnings.catch_warnings(record=True) as caught,
        mock.patch.object(_tree, "Tree", _AnyVersionsTree),
        mock.patch.object(BaseEstimator, "__setstate__", _set_any_versions_state),
    ):
        warnings.simplefilter("always")
        try:
            found = joblib.load(path)
        except (AttributeError, ImportError) as error:
            raise _lacking(error, request) from error
    others = (one.message for one in caught if isinstance(one.message, InconsistentVersionWarning))
    return found, next((other.original_sklearn_version for other in others), None)


def _lacking(error: Exception, request: Request) -> Exception:
    package = str(getattr(error, "name", None)).partition(".")[0]
    if "sklearn" in str(error):
        cause = f"needs a part that this version of scikit-learn no longer has ({reason(error)})"
        return request.error(cause, "convert it with skl2onnx where it was trained, and import the ONNX file")
    if isinstance(error, ImportError):
        remedy = f"install {package}, or if that is your own code, put its folder on PYTHONPATH"
        return request.error(f"needs the module {error.name}", remedy)
    return request.error(
        f"names a class or function that is in your own script and not in the file ({reason(error)})",
        "build it from scikit-learn's own parts, or convert it to ONNX in that script",
    )
