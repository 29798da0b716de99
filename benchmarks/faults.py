"""The fault campaign over every amplifier and hand, in simulated time: python -m benchmarks.faults [ROUNDS] [SEED]"""

import itertools
import sys
from collections import defaultdict

from joblib import Parallel, delayed

from myoedge.targets import catalog
from tests.support.campaign import FAULTS, campaign


def one_rig(amplifier, hand, rounds, seed):
    return [(amplifier, hand, *found) for found in campaign(amplifier, hand, list(FAULTS) * rounds, seed)]


def main(rounds=2, seed=0):
    rigs = enumerate(itertools.product(catalog.AMPLIFIERS, catalog.HANDS))
    rows = [
        row for rows in Parallel(-1)(delayed(one_rig)(*rig, rounds, 1000 * seed + n) for n, rig in rigs) for row in rows
    ]
    slowest = defaultdict(float)
    for _, _, fault, _, seconds in rows:
        slowest[fault] = max(slowest[fault], seconds or 0)
    unsafe = [row for row in rows if row[3]]
    print(f"{len(rows)} faults, {len(unsafe)} with an unsafe result", *unsafe, sep="\n")
    print("slowest stop, ms:", {fault: round(1000 * seconds) for fault, seconds in slowest.items() if seconds})
    return bool(unsafe)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
