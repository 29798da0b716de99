"""Models of the papers' size, trained on the simulated wearer, for a bench that was given none."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

from myoedge.bench.peers import installed
from myoedge.edge.common import progress
from myoedge.edge.model import Model, Target, modelfile
from myoedge.edge.model.packed import forests_stage, pack
from myoedge.edge.model.trees import trees_of
from myoedge.export import artifacts
from myoedge.targets.boards import BOARDS
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer
from myoedge.training import decoders
from myoedge.training.data import dataset, infer
from myoedge.training.decoders.common import rms_windows

TRIALS = {"deep-forest": 12, "auto": 12, "neural-drive": 11, "mmdf": 1, "lda": 1, "two-site": 12}
PRUNED = "pruned-forest"
NAMES = (*decoders.DECODERS, PRUNED)
DEFAULT = ("auto", "deep-forest", "amplitude", "motor-units", "mmdf", "lda")


def session_of(protocol: str, trials: int) -> dataset.Dataset:
    wearer = Wearer(0)
    chosen = protocols.trials(protocol, wearer, 0)[:trials]
    return dataset.select([protocols.record(protocol, wearer, trial) for trial in progress.track(chosen, "Simulating")])


def of_the_index(data: dataset.Dataset) -> dataset.Dataset:
    return dataclasses.replace(data, outputs={"index": "index"})


def pruned_forest(data: dataset.Dataset) -> Model:
    """One forest of 100 trees with leaves of five: small enough to compile, as a race for TL2cgen."""
    from sklearn.ensemble import ExtraTreesRegressor

    data = of_the_index(data)
    signal, rms, rows = rms_windows(data, decoders.Options())
    forest = ExtraTreesRegressor(100, min_samples_leaf=5, max_features=0.15, n_jobs=-1, random_state=0)
    layer = pack([trees_of(forest.fit(rows.values["rms"], rows.smoothed[:, 0]))], signal.channels)
    stages = [rms, forests_stage("forests", "rms", [[layer]])]
    return decoders.stamped(Model(PRUNED, Target.FORCE, signal, stages, infer.outputs_of(data)), data)


def build(names: Sequence[str], folder: Path) -> Iterator[Path]:
    session = functools.lru_cache(1)(session_of)
    for name in names:
        progress.say(f"Training {name} on the simulated wearer.")
        if name == PRUNED:
            model = pruned_forest(session("force", 12))
        else:
            target = decoders.DECODERS[name][1][0]
            # A network takes as long to run after a few training steps as after many.
            options = decoders.Options(iterations=2)
            data = session(target, TRIALS.get(name, 3))
            model = decoders.train(of_the_index(data) if name == "two-site" else data, name, options)
        backends = ["onnx"] if installed("onnx", "onnxruntime") else []
        if name == PRUNED and installed("treelite", "tl2cgen", "ziglang"):
            backends.append("treelite")
        if backends:
            artifacts.add_backends(model, BOARDS["host"], backends)
        modelfile.save(model, folder / f"{name}.myo")
        yield folder / f"{name}.myo"
