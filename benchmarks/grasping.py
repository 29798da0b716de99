"""A simulated wearer handles a mug, a key and an egg through the whole loop: python -m benchmarks.grasping [SEED...]"""

import itertools
import sys
from collections import Counter

import numpy as np
from joblib import Parallel, delayed

from benchmarks.harness.grasping import Grasper, model_of
from benchmarks.harness.virtual import VENDORS_HANDS
from myoedge.cli.output import table
from myoedge.targets.emulators.hands.solid import THINGS

DECODERS = ("auto", "cues", "deep-forest")
ROUNDS = 2  # of the three things, on each hand


def trials(seed, decoder):
    model, found = model_of(seed, decoder), []
    for hand, dropouts in itertools.product(VENDORS_HANDS, (False, True)):
        wearer = Grasper(seed, model, hand, dropouts)
        for name in list(THINGS) * ROUNDS:
            result = wearer.trial(name)
            found.append(((decoder, dropouts, name), result, len(wearer.fingers.collisions)))
            if result.outcome != "done" or wearer.fingers.collisions:
                print(seed, decoder, hand, f"{dropouts=}", name, result.outcome, *wearer.fingers.collisions, flush=True)
            wearer.fingers.collisions.clear()
    return found


def line(group, rows):
    outcomes = Counter(result.outcome for _, result, _ in rows)
    done = [result for _, result, _ in rows if result.outcome == "done"]
    seconds, grip_n = (round(float(np.median([getattr(r, key) for r in done])), 1) for key in ("seconds", "grip_n"))
    failures = [outcomes[what] for what in ("dropped", "crushed", "timed out")]
    return [*group, len(rows), round(100 * len(done) / len(rows)), seconds, grip_n, *failures, sum(r[2] for r in rows)]


def main(seeds):
    jobs = (delayed(trials)(seed, decoder) for decoder in DECODERS[::-1] for seed in seeds)
    rows = list(itertools.chain.from_iterable(Parallel(-1)(jobs)))
    lines = [
        ["decoder", "dropouts", "thing", "trials", "done, %", "s", "grip, N", "dropped", "crushed", "slow", "collided"]
    ]
    for decoder, dropouts, name in itertools.product(DECODERS, (False, True), (*THINGS, "all")):
        chosen = [row for row in rows if row[0][:2] == (decoder, dropouts) and name in (row[0][2], "all")]
        lines.append(line((decoder, "yes" if dropouts else "no", name), chosen))
    print(table(lines))


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or (100, 101, 102))
