"""The fault campaign on a simulated clock: python -m benchmarks.faults [SEQUENCES] [SEED]

First every fault alone, on every amplifier with every hand, so that each meets all three control modes.
Then random sequences of faults, restarts, routines, and orders from every source.
"""

import itertools
import sys
from collections import Counter

from joblib import Parallel, delayed

from benchmarks.harness.campaign import campaign, sequences
from benchmarks.harness.injections import FAULTS
from benchmarks.harness.virtual import AMPLIFIERS
from benchmarks.harness.worn import MODES
from myoedge.targets import catalog

SEQUENCES_A_RIG = 50
# One of each kind of link. The others take far longer to emulate, and meet each fault in the first part.
SEQUENCE_AMPLIFIERS = ("muovi", "trigno", "sessantaquattro", "cyton")


def single_faults(rig, seed):
    return [(rig, seed, *row) for row in campaign(*rig, FAULTS, seed)]


def some_sequences(rig, seed):
    return [(rig, seed, *row, None) for row in sequences(*rig, SEQUENCES_A_RIG, seed)]


def report(title, work, rigs, seed):
    """Returns how many runs had a result that software could have prevented."""
    jobs = (delayed(work)(rig, 10_000 * seed + n) for n, rig in enumerate(rigs))
    rows, preventable = [], 0
    for row in itertools.chain.from_iterable(Parallel(-1, return_as="generator")(jobs)):
        rows.append(row)
        if not all(found.unreachable for found in row[3]):
            preventable += 1
            print("  ", *row[:4], flush=True)
    unsafe = [row for row in rows if row[3]]
    print(f"{len(rows)} {title}: {len(unsafe)} unsafe, of which {preventable} while commands could reach the hand")
    apart = Counter(
        (rig[1], found.what) for rig, _, _, findings, _ in unsafe for found in findings if found.unreachable
    )
    for (hand, what), count in sorted(apart.items()):
        print(f"  out of reach: {hand} {what}, {count} times")
    if timed := [(row[4], row[2], row[0]) for row in rows if row[4]]:
        seconds, fault, rig = max(timed)
        print(f"  slowest stop: {1000 * seconds:.0f} ms, after {fault} on {', '.join(rig)}")
    sys.stdout.flush()
    return preventable


def main(count=10_000, seed=0):
    pairs = itertools.product(enumerate(AMPLIFIERS), enumerate(catalog.HANDS))
    every_rig = [(amplifier, hand, MODES[(a + h) % len(MODES)]) for (a, amplifier), (h, hand) in pairs]
    some_rigs = itertools.cycle(itertools.product(SEQUENCE_AMPLIFIERS, catalog.HANDS, MODES))
    found = report("single faults", single_faults, every_rig, seed)
    found += report("sequences", some_sequences, itertools.islice(some_rigs, count // SEQUENCES_A_RIG), seed)
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
