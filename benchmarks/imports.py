"""Models of other tools on real people: python -m benchmarks.imports [race|adapting|estimators]...

It reads the public recordings that the tests use. The figures are in docs/results.
"""

import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import myoedge
from benchmarks.field import UNAIDED_FROM_S, everyone
from benchmarks.harness import people
from myoedge.app.rig import read_toml
from myoedge.bench import timing
from myoedge.calibration import fitting
from myoedge.edge.decoding import stages
from myoedge.edge.decoding.stages.base import Context
from myoedge.edge.model import modelfile
from myoedge.export import features, foreign
from myoedge.training.data import dataset

STEPS = 600  # of a network's training
BATCH = 64


def described(folder, data, name, table):
    """Writes a description, and returns it with the training rows that it gives."""
    classes = sorted({number for recording in data.recordings for number in recording.gesture_names})
    head = f'target = "gesture"\nmodels = ["{name}"]\nclasses = {classes}\n'
    rate = f"channels = {data.first.channels}\nrate_hz = {data.first.rate_hz}\nstep_s = 0.05\nwindow_s = 0.2\n"
    (path := folder / "described.toml").write_text(f"{head}[features]\n{rate}{table}")
    given = features.of_file(path)
    rows = dataset.windows(data, given.signal, given.stages, [given.last])
    return path, rows.values[given.last].reshape(-1, *given.shape), np.searchsorted(classes, rows.labels)


def small_cnn(folder, recordings):
    """Two convolutions over the raw window, trained on one day and imported as TorchScript."""
    import torch
    from torch import nn

    path, x, y = described(folder, dataset.select(recordings), "cnn.pt", 'kind = "raw"')
    torch.manual_seed(0)
    x, y = torch.from_numpy(x), torch.from_numpy(y)
    first = nn.Conv1d(x.shape[1], 32, 5, bias=False), nn.BatchNorm1d(32), nn.ReLU()
    second = nn.Conv1d(32, 32, 3), nn.BatchNorm1d(32), nn.ReLU()
    network = nn.Sequential(*first, *second, nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(32, int(y.max()) + 1))
    optimiser = torch.optim.AdamW(network.parameters(), 3e-3)
    for rows in torch.randint(len(x), (STEPS, BATCH)):
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(x[rows]), y[rows]).backward()
        optimiser.step()
    torch.jit.trace(network.eval(), x[:1]).save(folder / "cnn.pt")
    return foreign.build(read_toml(path), unpickle=True).model


def print_means(rows):
    for row, found in rows.items():
        print(
            f"{row:50}", "  ".join(f"{key} {np.mean([one[key] for one in found]):.3f}" for key in found[0]), flush=True
        )


def adapting(folder):
    rows = defaultdict(list)
    for name, person in everyone("armband", "month"):
        first_day = people.training(person)
        imported = small_cnn(folder, first_day)
        calibrated = fitting.fit(dataset.select(first_day), imported, is_touch_up=False)
        for test, again in people.wearings(person):
            rows[f"{name}, as imported"].append(people.wear(imported, test).scores())
            unaided = people.wear(calibrated, test).scores(UNAIDED_FROM_S)
            rows[f"{name}, calibrated on the first day, no help"].append(unaided)
            for row, old in (("touched up", imported), ("calibrated, then touched up", calibrated)):
                start_s = time.process_time()
                touched = fitting.fit(dataset.select(again), old)
                fit_s = time.process_time() - start_s
                rows[f"{name}, {row}"].append(people.wear(touched, test).scores() | {"fit_s": fit_s})
            rows[f"{name}, trained anew on the touch-up"].append(people.wear(small_cnn(folder, again), test).scores())
    print_means(rows)


def estimators(folder):
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.svm import SVC

    rows = defaultdict(list)
    for name, person in everyone("pace", "effort", "armband", "month"):
        for estimator in (LinearDiscriminantAnalysis(), SVC()):
            model = modelfile.load(myoedge.train(people.training(person), folder / "m.myo", decoder=estimator))
            for test, again in people.wearings(person):
                scores = people.wear(model, test).scores(UNAIDED_FROM_S if again else 0)
                rows[f"{name}, {type(estimator).__name__}"].append(scores)
    print_means(rows)


def _race(path, rows, predictors):
    model = foreign.build(read_toml(path), unpickle=False).model
    own = [
        stages.build(spec, Context(model.signal))
        for spec in model.stages[1:]
        if spec.kind not in ("choose", "plausible")
    ]

    def packed(row):
        values = row[0]
        for stage in own:
            values = stage(values)
        return values

    found = timing.side_by_side({"packed": packed} | predictors, [(row[None],) for row in rows], seconds=2)
    ours = found.pop("packed")["median_us"]
    others = (f"{name} {one['median_us']:.0f} us ({one['median_us'] / ours:.1f} times)" for name, one in found.items())
    return f"packed {ours:.1f} us; {'; '.join(others)}"


def race(folder):
    """Each library has its default settings and one thread, and is asked in its usual way and in its quickest."""
    import lightgbm
    import xgboost

    data = dataset.select(people.training("month/01"))
    table = 'kind = "time-domain"\nnames = "Hudgins"'
    for task in ("Regressor", "Classifier"):
        for library, name in ((lightgbm, "model.txt"), (xgboost, "model.json")):
            path, x, y = described(folder, data, name, table)
            if task == "Regressor":
                text = path.read_text().split("[features]")[1]
                path.write_text(f'target = "force"\nmodels = ["{name}"]\noutputs = ["index"]\n[features]{text}')
                y = y / y.max()
            if library is lightgbm:
                fitted = getattr(library, f"LGBM{task}")(n_jobs=1, verbose=-1).fit(x, y)
                booster = fitted.booster_
                quickest = {"Booster.predict": lambda row, booster=booster: booster.predict(row, num_threads=1)}
            else:
                fitted = getattr(library, f"XGB{task}")(n_jobs=1).fit(x, y)
                booster = fitted.get_booster()
                quickest = {"Booster.inplace_predict": booster.inplace_predict}
            booster.save_model(folder / name)
            usual = {"the estimator": getattr(fitted, "predict_proba", fitted.predict)}
            rows = x[np.random.default_rng(0).permutation(len(x))[:200]]
            print(f"{type(fitted).__name__:15}", _race(path, rows, usual | quickest), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (race, adapting, estimators)}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
