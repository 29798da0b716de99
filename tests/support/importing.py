"""Descriptions of other tools' models, and what the board makes of them."""

import json

import numpy as np

import myoedge
from tests.support import FIXTURES

IMPORTS = FIXTURES / "awkward" / "imports"
IN_UV = ("--rate", 200, "--unit", "uV")
RNG = np.random.default_rng(0)
X = RNG.lognormal(3, 0.7, (120, 4))
EMG = RNG.normal(size=(6000, 4)) * np.repeat(RNG.lognormal(3, 0.7, (12, 4)), 500, axis=0)
WORDS = np.array(["rest", "fist", "open"])[X[:, :3].argmax(axis=1)]
FORCES = X[:, :2] / 200
TWO_FINGERS = 'outputs = ["index", "ring"]'


def describe(folder, models, target="force", extra='outputs = ["index"]', features="", channels=4, rate_hz=1000):
    text = f'target = "{target}"\nmodels = {json.dumps(models)}\n{extra}\n'
    (folder / "d.toml").write_text(f"{text}[features]\nchannels = {channels}\nrate_hz = {rate_hz}\n{features}")
    return folder / "d.toml"


def export(cli, description, *words):
    """To m.myo. Returns the notices."""
    code, _, notices = cli.run("export", description, "-o", "m.myo", "--backends", "packed", "--unpickle", *words)
    assert code == 0, notices
    return notices


def refusal(cli, description, *words):
    message = cli.refused("export", description, "-o", "x.myo", "--backends", "packed", "--unpickle", *words)
    assert not (description.parent / "x.myo").exists()
    return message


def features_and_outputs(path="m.myo", backend=None):
    pipeline = myoedge.Decoder(path, backend)._pipeline
    rows = [(pipeline.values["features"].copy(), result.copy()) for result in pipeline.updates(EMG.astype("f"))]
    return map(np.array, zip(*rows, strict=True))


def labels_of(outputs, path="m.myo"):
    names = myoedge.Decoder(path).gesture_names
    return [names[int(number)] for number in outputs[:, 0]]
