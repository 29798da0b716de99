"""The deep-forest package beside myoedge, on the package's own cascades: python -m benchmarks.package

Needs `.ci/tools deep-forest`.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import myoedge
from benchmarks.harness import ROOT, deep_forest_python
from myoedge.bench import peers, suite, timing
from myoedge.cli import main as command
from myoedge.edge.model import modelfile
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer
from myoedge.training import decoders
from myoedge.training.data import dataset
from myoedge.training.decoders.common import rms_windows

IN_PYTHON_39 = """
import json, sys, time, deepforest, numpy as np
sys.path.append(sys.argv[1])
from dump_deep_forest import dump
x, y, start_s = np.load("x.npy"), np.load("y.npy"), time.time()
models = [deepforest.CascadeForestRegressor(n_jobs=-1, random_state=n, verbose=0) for n in range(3)]
for n, model in enumerate(models):
    model.fit(x, y[:, n])
fit_s, times_s = time.time() - start_s, []
for n, model in enumerate(models):
    dump(model, f"{n}.npz")
    for layer in model.layers_.values():
        for estimator in layer.estimators_.values():
            estimator.estimator_.n_jobs = 1  # its fastest for one input
for row in x[::25]:
    start_s = time.perf_counter()
    [model.predict(row[None]) for model in models]
    times_s.append(time.perf_counter() - start_s)
print(json.dumps({"fit_s": fit_s, "update_us": 1e6 * np.median(times_s), "layers": [m.n_layers_ for m in models]}))
"""
DESCRIPTION = """target = "force"
outputs = ["index", "middle", "ring"]
models = ["0.npz", "1.npz", "2.npz"]
features = {channels = 256, rate_hz = 2048, mains = 50}"""


def main(folder):
    wearer = Wearer(0)
    data = dataset.select([protocols.record("force", wearer, t) for t in protocols.trials("force", wearer, 0)[:12]])
    rows = rms_windows(data, decoders.Options())[2]
    np.save(folder / "x.npy", rows.values["rms"])
    np.save(folder / "y.npy", rows.smoothed)
    package = json.loads(
        subprocess.check_output([deep_forest_python(), "-c", IN_PYTHON_39, ROOT / "export"], cwd=folder)
    )
    start_s = time.monotonic()
    decoders.train(data, "auto", decoders.Options())
    print("package", package, "auto's fit_s", time.monotonic() - start_s)
    (folder / "d.toml").write_text(DESCRIPTION)
    command(["export", str(folder / "d.toml"), "-o", str(path := folder / "m.myo"), "--backends", "onnx"])
    model = modelfile.load(path)
    steps = timing.steps_of(model, suite.signal_for(model))
    races = peers.compare(model, myoedge.Decoder(path).push, steps, ["packed", "onnx"], 2)
    for race, entrants in races.items():
        print(race, {name: (one["median_us"], one["times_ours"]) for name, one in entrants.items()})
    print("package over packed:", package["update_us"] / races["forests"]["myoedge"]["median_us"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
