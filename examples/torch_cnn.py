"""From recordings of gestures to a rehearsal, with a CNN that reads the raw window. It needs the `cnn` extra.

    myoedge simulate sim --protocol gesture
    python examples/torch_cnn.py sim/gesture-[1-5].npz sim/gesture-6.npz

The last recording is kept for the test. The results go into the current folder.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import torch
from torch import nn

import myoedge


def command(*words):
    subprocess.run([sys.executable, "-m", "myoedge", *words], check=True)


*training, test = sys.argv[1:]
first = myoedge.read(training[0])
description = f"""target = "gesture"
models = ["cnn.pt2"]

[features]
kind = "raw"
channels = {first.channels}
rate_hz = {first.rate_hz}
shape = [{first.channels}, {round(0.2 * first.rate_hz)}]
step_s = 0.05
"""
Path("cnn.toml").write_text(description)
command("features", "cnn.toml", *training, "-o", "cnn-features.npz")

data = np.load("cnn-features.npz")
usable, classes = data["usable"], data["classes"].tolist()
windows, labels = torch.from_numpy(data["features"][usable]), torch.from_numpy(data["labels"][usable])
torch.manual_seed(0)
network = nn.Sequential(
    *(nn.Conv1d(first.channels, 32, 5, stride=2), nn.BatchNorm1d(32), nn.ReLU()),
    *(nn.Conv1d(32, 32, 3, stride=2), nn.BatchNorm1d(32), nn.ReLU()),
    *(nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(32, len(classes))),
)
optimiser = torch.optim.AdamW(network.parameters(), 3e-3)
for rows in torch.randint(len(labels), (600, 64)):
    optimiser.zero_grad()
    nn.functional.cross_entropy(network(windows[rows]), labels[rows]).backward()
    optimiser.step()
torch.export.save(torch.export.export(network.eval(), (windows[:1].clone(),)), "cnn.pt2")

# A network's file does not name its classes, so the description does.
Path("cnn.toml").write_text(f"classes = {json.dumps(classes)}\nlogits = true\n{description}")
command("export", "cnn.toml", "-o", "cnn.myo", "--unpickle", "--check", test)

# This adds the checks that are learnt from a wearer, as a calibration on the board would.
command("calibrate", "--from", training[-1], "--touch-up", "cnn.myo", "-o", "cnn-fitted.myo")

# The first two movements close and open the hand.
closing, opening = map(json.dumps, classes[1:3])
rig = f'model = "cnn-fitted.myo"\n[hand]\nkind = "ability"\n[grips]\n{closing} = "power"\n{opening} = "open"\n'
Path("cnn-rig.toml").write_text(rig)
command("rehearse", "cnn-rig.toml", test, "-o", "cnn-moves.csv")
