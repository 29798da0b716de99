"""From recordings of gestures to a rehearsal, with LightGBM. It needs that, and the `treelite` extra.

    myoedge simulate sim --protocol gesture
    python examples/boosted_trees.py sim/gesture-[1-5].npz sim/gesture-6.npz

The last recording is kept for the test. The results go into the current folder.
"""

import json
import subprocess
import sys
from pathlib import Path

import lightgbm
import numpy as np

import myoedge


def command(*words):
    subprocess.run([sys.executable, "-m", "myoedge", *words], check=True)


*training, test = sys.argv[1:]
first = myoedge.read(training[0])
description = f"""target = "gesture"
models = ["boosted.txt"]

[features]
kind = "time-domain"
names = "Hudgins"
channels = {first.channels}
rate_hz = {first.rate_hz}
window_s = 0.2
step_s = 0.05
"""
Path("boosted.toml").write_text(description)
command("features", "boosted.toml", *training, "-o", "boosted-features.npz")

data = np.load("boosted-features.npz")
usable, classes = data["usable"], data["classes"].tolist()
classifier = lightgbm.LGBMClassifier(n_estimators=40, num_leaves=8, class_weight="balanced", verbose=-1)
classifier.fit(data["features"][usable], data["labels"][usable]).booster_.save_model("boosted.txt")

# LightGBM's file does not name its classes, so the description does.
Path("boosted.toml").write_text(f"classes = {json.dumps(classes)}\n{description}")
command("export", "boosted.toml", "-o", "boosted.myo", "--backends", "packed", "--check", test)

# The first two movements close and open the hand.
closing, opening = map(json.dumps, classes[1:3])
rig = f'model = "boosted.myo"\n[hand]\nkind = "ability"\n[grips]\n{closing} = "power"\n{opening} = "open"\n'
Path("boosted-rig.toml").write_text(rig)
command("rehearse", "boosted-rig.toml", test, "-o", "boosted-moves.csv")
