"""The Target Achievement Control test with simulated wearers in the loop: python -m benchmarks.tac [WEARERS]

All of it is simulated, so it compares the controls with each other, and not with people. See docs/results/simulated.md.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.harness.fittings import examined, fitted, limb_clinic, retrained
from myoedge.calibration.records.outcomes import Test
from myoedge.calibration.routine.fittings import FITTINGS

# Each has its routine, and the decoder that is trained on that routine's recordings in place of the routine's own.
CONTROLS = {
    "auto": ("hand-and-wrist", None),
    "auto, as grips": ("open-close-turn", None),
    "two-site": ("two-site", None),
    "lda": ("open-close-turn", "lda"),
    "deep-forest": ("hand-and-wrist", "deep-forest"),
}


def trials_of(control, seed):
    """The wearer practises with one run, which is not scored."""
    fitting, decoder = CONTROLS[control]
    with tempfile.TemporaryDirectory() as folder, limb_clinic(Path(folder), seed) as clinic:
        fitted(clinic, FITTINGS[fitting].choices)
        if decoder:
            retrained(clinic, decoder)
        examined(clinic, Test.TAC)
        return [trial.figures for trial in examined(clinic, Test.TAC).trials]


def main(wearers):
    print("Simulated. Times and efficiencies are means over the completed trials.")
    for control in CONTROLS:
        found = Parallel(-1)(delayed(trials_of)(control, seed) for seed in range(wearers))
        cells = []
        for joints in (1, 2):
            trials = [trial for own in found for trial in own if trial["joints"] == joints]
            done = np.array([(t["time_s"], t["path_efficiency"]) for t in trials if t["time_s"] is not None])
            time_s, efficiency = done.mean(axis=0) if len(done) else (np.nan, np.nan)
            cells.append(f"{joints} joint(s): {len(done):2} of {len(trials)}, {time_s:4.1f} s, path {efficiency:.2f}")
        print(f"{control:15}", "   ".join(cells), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 6)
