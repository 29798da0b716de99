"""From recordings of gestures to a rehearsal, with scikit-learn. It needs the `desktop` extra.

    myoedge simulate sim --protocol gesture
    python examples/scikit_learn.py sim/gesture-[1-5].npz sim/gesture-6.npz

The last recording is kept for the test. The results go into the current folder.
"""

import json
import subprocess
import sys
from pathlib import Path

from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

import myoedge

*training, test = sys.argv[1:]
estimator = make_pipeline(PCA(0.99), LinearDiscriminantAnalysis())
model = myoedge.train(training, "scikit.myo", decoder=estimator, target="gesture")

# The first two movements close and open the hand.
closing, opening = [json.dumps(name) for number, name in myoedge.Decoder(model).gesture_names.items() if number][:2]
rig = f'model = "{model}"\n[hand]\nkind = "ability"\n[grips]\n{closing} = "power"\n{opening} = "open"\n'
Path("scikit-rig.toml").write_text(rig)

for words in (["evaluate", model, test], ["rehearse", "scikit-rig.toml", test, "-o", "scikit-moves.csv"]):
    subprocess.run([sys.executable, "-m", "myoedge", *words], check=True)
