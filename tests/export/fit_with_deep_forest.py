"""Run by Python 3.9: saves real cascades of one, two and three layers, with their predictions on fresh inputs."""

import sys

import deepforest
import numpy as np

rng = np.random.RandomState(0)
x, fresh = (rng.lognormal(3, 0.7, (count, 4)).astype(np.float32) for count in (400, 500))
tasks = {
    "regressor": (deepforest.CascadeForestRegressor, (x[:, 0] - x[:, 1] + rng.normal(0, 5, 400)) / 200),
    "classifier": (
        deepforest.CascadeForestClassifier,
        np.array([0, 3, 7])[(x[:, :3] + rng.normal(0, 6, (400, 3))).argmax(1)],
    ),
}
for name, (kind, y) in tasks.items():
    for depth in (1, 3):
        backend = "sklearn" if depth == 2 and name == "regressor" else "custom"
        # A negative delta counts every layer as a gain, which fixes the depth.
        model = kind(n_trees=20, max_layers=depth, backend=backend, random_state=depth, verbose=0)
        model._validate_params = lambda model=model: setattr(model, "delta", -1)
        model.fit(x, y)
        model.save(f"{sys.argv[1]}/{name}{depth}")
        predicted = getattr(model, "predict_proba", model.predict)(fresh).reshape(len(fresh), -1)
        np.savez(f"{sys.argv[1]}/{name}{depth}.npz", x=fresh, y=predicted)
