"""Proportional grips and the wrist, at the hand and on real people: python -m benchmarks.controls [effort|wrist]

It reads the public recordings that the tests use. docs/results/hand.md describes the trials.
"""

import sys

import numpy as np
from joblib import Parallel, delayed

from benchmarks.field import everyone
from benchmarks.harness.controls import closing_speeds, followed_holds


def effort():
    for _, name in everyone("effort"):
        gentle, hardest = closing_speeds(name).round(2)
        print(f"{name}  ranges a second: near 35 % {gentle}, hardest {hardest}", flush=True)


def wrist():
    found = Parallel(-1)(delayed(followed_holds)(name) for _, name in everyone("paired"))
    for joints, title in ((1, "one joint"), (2, "two at once")):
        right, stray = np.vstack([person[joints] for person in found]).T
        print(f"{title:12} {len(right)} holds: all moved as asked {right.mean():.2f}, another moved {stray.mean():.2f}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("effort", "wrist"):
        {"effort": effort, "wrist": wrist}[part]()
